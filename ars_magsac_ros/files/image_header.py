"""What an image file says about itself before it is decoded: its size, rotation flag and lens."""

from __future__ import annotations

import importlib
import io
import math
import re
import struct
from pathlib import Path
from typing import Any, NamedTuple

MAX_PIXELS = 400_000_000  # twice the largest phone sensor

PNG, JPEG = b"\x89PNG", b"\xff\xd8"
TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
# Pillow's reader for each signature. They are called directly, because `Image.open` has a size
# limit of its own that lies below real cameras.
_READERS = {
    rb"\x89PNG": "Png",
    rb"\xff\xd8": "Jpeg",
    rb"BM": "Bmp",
    rb"P[1-6f]": "Ppm",
    rb"RIFF....WEBP": "WebP",
    rb"GIF8": "Gif",
    rb"\xff\x4f\xff\x51|....jP  ": "Jpeg2K",
    rb"....ftypavi[fs]": "Avif",
}
_WIDTH, _HEIGHT, _ORIENTATION = 256, 257, 274  # tags of TIFF and EXIF
_CAMERA_TAGS, _FOCAL_MM, _FOCAL_35_MM = 34665, 37386, 41989
_OWN_WIDTH, _OWN_HEIGHT, _RESOLUTION, _RESOLUTION_UNIT = 40962, 40963, 41486, 41488
_MILLIMETRES = {2: 25.4, 3: 10.0, 4: 1.0}  # by that unit
_TURNS = {3: 180, 6: 90, 8: 270}  # the other orientations mirror, which no camera's image needs


class Header(NamedTuple):
    size: tuple[int, int]  # width and height as stored
    turn: int = 0  # degrees clockwise by which a viewer turns the image


def check_image_size(width: int, height: int, name: str) -> None:
    """Refuses an image that no camera takes, before it fills the memory."""
    if (count := int(width) * int(height)) > MAX_PIXELS:
        raise ValueError(
            f"{name} is {width} x {height} pixels ({count / 1e6:,.0f} megapixels); "
            f"the limit is {MAX_PIXELS // 10**6} megapixels"
        )


def parse_header(data: bytes) -> Header | None:
    """None for another format or a damaged header, which the decoder is left to judge."""
    try:
        if data.startswith(TIFF):
            tags = _tags(data)
            return Header((int(tags[_WIDTH]), int(tags[_HEIGHT])), exif_turn(data))
        name = next(name for mark, name in _READERS.items() if re.match(mark, data, re.DOTALL))
        plugin = importlib.import_module(f"PIL.{name}ImagePlugin")
        image = getattr(plugin, f"{name}ImageFile")(io.BytesIO(data))
        return Header(image.size, exif_turn(image.info.get("exif")))
    except Exception:  # Pillow's readers raise a dozen kinds for a damaged header
        if data.startswith(PNG) and data[12:16] == b"IHDR" and len(data) >= 24:
            return Header(struct.unpack_from(">II", data, 16))  # libpng skips damaged metadata
        return None


def exif_turn(exif: bytes | None) -> int:
    try:
        return _TURNS.get(_tags(exif).get(_ORIENTATION), 0) if exif else 0
    except (SyntaxError, OSError, ValueError, struct.error):
        return 0


def exif_focal_length(path: Path, size: tuple[int, int]) -> float | None:
    """In pixels of an image of this size, which may have been shrunk since it was taken."""
    from PIL import Image

    try:
        with Image.open(path) as image:
            tags = image.getexif().get_ifd(_CAMERA_TAGS)
        if tags.get(_FOCAL_35_MM):
            pixels = float(tags[_FOCAL_35_MM]) * math.hypot(*size) / math.hypot(36, 24)
        else:
            per_mm = float(tags[_RESOLUTION]) / _MILLIMETRES[tags.get(_RESOLUTION_UNIT, 2)]
            shrunk = max(size) / max(tags[_OWN_WIDTH], tags[_OWN_HEIGHT])
            pixels = float(tags[_FOCAL_MM]) * per_mm * shrunk
    except Exception:  # as for a header; and most files lack a tag
        return None
    return pixels if 0.2 < pixels / max(size) < 50 else None


def _tags(data: bytes) -> Any:
    from PIL.TiffImagePlugin import ImageFileDirectory_v2

    file = io.BytesIO(data.removeprefix(b"Exif\0\0"))
    is_big_tiff = b"+" in file.getvalue()[:4]
    tags = ImageFileDirectory_v2(file.read(16 if is_big_tiff else 8))
    file.seek(tags.next)
    tags.load(file)
    return tags
