"""Reads and writes image files. Whatever comes in leaves as 8-bit grey, or BGR on request."""

from __future__ import annotations

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from . import FilePath
from .atomic import atomic_path
from .image_header import JPEG, PNG, TIFF, Header, check_image_size, exif_turn, parse_header
from .lfs import refuse_lfs_pointer
from .pixels import Image, Stretch, convert_pixels, to_8_bits, turn_image

__all__ = [
    "IMAGE_SUFFIXES",
    "WRITTEN_SUFFIXES",
    "Header",
    "Image",
    "Stretch",
    "check_image_size",
    "convert_pixels",
    "counting_order",
    "decode_image_file",
    "decode_pixels",
    "image_header",
    "list_images",
    "read_image",
    "to_8_bits",
    "turn_image",
    "write_image",
]

WRITTEN_SUFFIXES = frozenset(
    {".png", ".jpg", ".jpeg", ".bmp", ".pgm", ".ppm", ".pnm", ".tif", ".tiff", ".webp"}
)
IMAGE_SUFFIXES = WRITTEN_SUFFIXES | {".heic", ".heif"}
_HEIC = re.compile(rb"....ftyp(he[iv][cxms]|m[is]f1)", re.DOTALL)


def read_image(path: FilePath, color: bool = False, *, stretch: Stretch | None = None) -> Image:
    """The pixels as stored. The calibration decides whether a rotation flag applies."""
    return decode_image_file(Path(path).read_bytes(), str(path), color, stretch=stretch)


def image_header(path: FilePath) -> Header:
    """The stored size and the rotation flag. Only rare formats are decoded to learn them."""
    data = Path(path).read_bytes()
    return _checked_header(data, str(path)) or Header(decode_pixels(data, str(path)).shape[1::-1])


def decode_image_file(
    data: Any, name: str, color: bool = False, *, stretch: Stretch | None = None
) -> Image:
    """The image in a buffer with the bytes of a file, which errors call `name`."""
    return convert_pixels(decode_pixels(data, name, grey=not color), color, stretch=stretch)


def decode_pixels(data: Any, name: str, *, grey: bool = False) -> NDArray[Any]:
    """Grey, BGR or BGRA at the stored depth. With `grey`, a decoder may leave the colour out."""
    content = data if isinstance(data, bytes) else memoryview(data).tobytes()
    header = _checked_header(content, name)
    if header and _HEIC.match(content):
        return turn_image(_decode_heic(content, name), -header.turn)
    flags = cv2.IMREAD_UNCHANGED
    if grey and content.startswith(JPEG):  # its brightness is stored apart from its colour
        flags = cv2.IMREAD_GRAYSCALE | cv2.IMREAD_IGNORE_ORIENTATION
    try:
        pixels = cv2.imdecode(np.frombuffer(content, np.uint8), flags)
    except cv2.error as error:
        raise ValueError(f"{name} cannot be decoded as an image: {error.err}") from None
    if pixels is None:
        raise ValueError(f"{name} is truncated, damaged or not an image")
    check_image_size(pixels.shape[1], pixels.shape[0], name)
    # The decoders of TIFF and HEIC apply the rotation flag unasked.
    return turn_image(pixels, -header.turn if header and content.startswith(TIFF) else 0)


def write_image(path: FilePath, image: Image) -> None:
    """Writes atomically, in the format that the name's ending gives."""
    suffix = Path(path).suffix.lower()
    if suffix not in WRITTEN_SUFFIXES:
        raise ValueError(f"{path} must end in an image format, such as .png or .jpg")
    encoded, data = cv2.imencode(suffix, image)
    if not encoded:
        raise ValueError(f"{path}: an image of shape {image.shape} cannot be stored as {suffix}")
    with atomic_path(path) as temporary:
        temporary.write_bytes(data.tobytes())


def list_images(folder: Path) -> list[Path]:
    """A folder's images in counting order: 2.png comes before 10.png, and 1.25 before 1.5."""
    files = [
        file
        for file in folder.iterdir()
        if file.suffix.lower() in IMAGE_SUFFIXES and not file.name.startswith(".")
    ]
    return sorted(files, key=counting_order)


def counting_order(file: Path) -> tuple[list[Any], str]:
    if re.fullmatch(r"[0-9]+\.[0-9]+", file.stem):
        return ["", float(file.stem)], file.name
    parts = re.split(r"([0-9]+)", file.stem)
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], file.name


def _checked_header(data: bytes, name: str) -> Header | None:
    if not data:
        raise ValueError(f"{name} is truncated: it is empty")
    refuse_lfs_pointer(name, data)
    if _HEIC.match(data):
        photo = _open_heic(data, name)
        turn = exif_turn(photo.info.get("exif"))
        header: Header | None = Header(photo.size[::-1] if turn % 180 else photo.size, turn)
    else:
        header = parse_header(data)
    if header:
        check_image_size(*header.size, name)
    if _ends_early(data):
        raise ValueError(f"{name} is truncated: the image ends early, after {len(data):,} bytes")
    return header


def _open_heic(data: bytes, name: str) -> Any:
    try:
        import pillow_heif
    except ImportError:
        raise ValueError(
            f"{name} is a HEIC photo, which needs the extra `heic`: pip install pillow-heif"
        ) from None
    with _heic_errors(name):
        return pillow_heif.open_heif(io.BytesIO(data), bgr_mode=True)


def _decode_heic(data: bytes, name: str) -> NDArray[Any]:
    photo = _open_heic(data, name)
    with _heic_errors(name):
        return np.asarray(photo)[:, : photo.size[0]]  # rows may be padded


@contextmanager
def _heic_errors(name: str) -> Iterator[None]:
    try:
        yield
    except (ValueError, EOFError, OSError, RuntimeError, SyntaxError) as error:
        raise ValueError(f"{name} is truncated or damaged: {str(error).strip()}") from None


def _ends_early(data: bytes) -> bool:
    """Decoders may fill the rest of a cut file with grey, or only complain on the terminal."""
    if data.startswith(PNG):
        return data.rfind(b"IEND\xaeB`\x82") < 0
    if not data.startswith(JPEG):
        return False
    position = 2
    # Step over the segments before the pixels: a thumbnail in them has an end mark of its own.
    while position + 4 <= len(data) and data[position] == 0xFF and data[position + 1] != 0xDA:
        is_padding = data[position + 1] == 0xFF
        position += (
            1 if is_padding else 2 + int.from_bytes(data[position + 2 : position + 4], "big")
        )
    return data.rfind(b"\xff\xd9") < position
