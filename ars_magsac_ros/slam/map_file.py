"""Internal. A map file's header, which vouches for the body that the core reads and writes."""

from __future__ import annotations

import os
import stat
import struct
import zlib
from pathlib import Path

from .. import _slam
from ..files import FilePath
from ..files.atomic import atomic_path

MAGIC = b"\x89ARSMAP\n"
VERSION = 1
HEADER = struct.Struct("<8sIIQ")  # the magic, the version, the body's CRC-32 and its size
MAX_BYTES = 2**33  # 100,000 keyframes take less


def check_map_path(path: FilePath) -> None:
    """Raises if no map can be written there, or if it would replace a file that is no map."""
    target = Path(os.path.realpath(path))
    if target.exists():
        if not target.is_file():
            raise ValueError(f"{path} already exists and is no file; choose another for the map")
        with open(target, "rb") as file:
            if not MAGIC.startswith(file.read(len(MAGIC))):
                raise ValueError(f"{path} already exists and is not a map; choose another file")
    folder = next(parent for parent in target.parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK | os.X_OK):
        raise ValueError(f"the map {path} cannot be written: {folder} is not a writable folder")


def write_map(path: FilePath, body: bytes) -> None:
    check_map_path(path)
    with atomic_path(path) as temporary, open(temporary, "wb") as file:
        file.write(HEADER.pack(MAGIC, VERSION, zlib.crc32(body), len(body)))
        file.write(body)


def load_map(path: FilePath, loops: bool, localise: bool, synchronous: bool) -> _slam.Slam:
    """Reads the body only if the header fits the file."""
    status = os.stat(path)
    if not stat.S_ISREG(status.st_mode):
        raise ValueError(f"{path} is not a map: it is not a regular file")
    with open(path, "rb") as file:
        header = file.read(HEADER.size)
        if not header or not MAGIC.startswith(header[: len(MAGIC)]):
            raise ValueError(f"{path} is not a map of ars-magsac; `run --save-map` writes one")
        if len(header) < HEADER.size:
            raise ValueError(f"the map {path} is truncated within its header")
        _, version, checksum, size = HEADER.unpack(header)
        if version != VERSION:
            raise ValueError(
                f"the map {path} has format version {version}, and this release reads {VERSION}"
            )
        held = status.st_size - HEADER.size
        if max(size, held) > (most := min(MAX_BYTES, _memory() // 3)):
            raise ValueError(
                f"the map {path} is too large: {max(size, held):,} bytes, and at most {most:,} "
                "can be loaded here"
            )
        if held != size:
            fault = "is truncated" if held < size else "is too long"
            raise ValueError(f"the map {path} {fault}: it holds {held:,} bytes of {size:,}")
        body = file.read(size)
    try:
        if zlib.crc32(body) != checksum:
            raise ValueError("its checksum is wrong")
        return _slam.Slam(loops, localise, synchronous, body)
    except ValueError as error:
        raise ValueError(f"the map {path} is damaged: {error}") from None


def _memory() -> int:
    return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
