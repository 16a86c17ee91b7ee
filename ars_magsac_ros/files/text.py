"""Reads a text file however an editor or a shell saved it."""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterator

from . import FilePath
from .lfs import refuse_lfs_pointer

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_UNDECODED_BYTE = re.compile("[\udc80-\udcff]")
# Byte-order marks (also those of concatenated files), zero-width spaces and the DOS end of file.
_INVISIBLE = re.compile("[\ufeff\u200b\x1a]")


def read_text(path: FilePath) -> str:
    """The whole file, with "\\n" for line ends and without a byte-order mark."""
    return "".join(f"{line}\n" for _, line in read_lines(path))


def read_lines(path: FilePath) -> Iterator[tuple[int, str]]:
    """Each line without its end, and its number from 1. Holds one line at a time."""
    encoding = _encoding(path)
    errors = "surrogateescape" if encoding == "utf-8" else "strict"
    with open(path, encoding=encoding, errors=errors) as file:
        try:
            for number, line in enumerate(file, start=1):
                if "\0" in line:
                    raise ValueError(f"{path}, line {number}: holds binary data, not text")
                line = _INVISIBLE.sub("", line.rstrip("\n"))
                yield number, line if line.isascii() else _without_code_page(path, number, line)
        except UnicodeError as error:
            reason = getattr(error, "reason", error)
            raise ValueError(f"{path} is truncated or is not {encoding} text ({reason})") from None


def _encoding(path: FilePath) -> str:
    with open(path, "rb") as file:
        start = file.read(64)
    refuse_lfs_pointer(path, start)
    if start.startswith((b"\x1f\x8b\x08", b"PK\x03\x04")):  # ROS saves calibrationdata.tar.gz
        raise ValueError(f"{path} is an archive or a workbook, not text; unpack or export it")
    for mark, encoding in _BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return encoding
    # Our formats start with ASCII, so unmarked UTF-16 shows in where its zero bytes are.
    zeros = [byte == 0 for byte in start[:4]]
    if zeros == [False, True, False, True]:
        return "utf-16-le"
    if zeros == [True, False, True, False]:
        return "utf-16-be"
    return "utf-8"


def _without_code_page(path: FilePath, number: int, line: str) -> str:
    """A legacy code page cannot be guessed, but does no harm in a comment."""
    byte = _UNDECODED_BYTE.search(line)
    if byte and not re.search(r"(^|\s)#", line[: byte.start()]):
        raise ValueError(
            f"{path}, line {number}: byte 0x{ord(byte.group()) & 0xFF:02x} is not UTF-8 text; "
            "save the file as UTF-8"
        )
    return _UNDECODED_BYTE.sub("?", line)
