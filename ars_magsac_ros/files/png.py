"""Speeds up PNG decoding, three quarters of which is zlib's inflation."""

from __future__ import annotations

import struct

try:
    import deflate  # libdeflate, which inflates 2.5 times as fast
except ImportError:  # no distribution packages it
    deflate = None

_CHANNELS = {0: 1, 2: 3, 3: 1, 4: 2, 6: 4}  # by PNG's colour type
_MOST_BYTES = 2**25  # of pixels; beyond it the copies cost too much memory


def inflated(png: bytes) -> bytes:
    """The same PNG file without compression; `png` itself if anything about it is unusual."""
    if deflate is None:
        return png
    view, position, parts, start, end = memoryview(png), 8, [], 0, 0
    try:
        width, height, bits, colour, _, _, interlaced = struct.unpack_from(">IIBBBBB", png, 16)
        size = height * (1 + (width * bits * _CHANNELS[colour] + 7) // 8)
        if interlaced or not len(png) < size <= _MOST_BYTES:
            return png
        while True:
            length, kind = struct.unpack_from(">I4s", png, position)
            if kind == b"IDAT":
                parts.append(view[position + 8 : position + 8 + length])
                start, end = start or position, position + 12 + length
            elif parts:
                break
            position += 12 + length
        stored = deflate.zlib_compress(deflate.zlib_decompress(b"".join(parts), size), 0)
    except (struct.error, KeyError, deflate.DeflateError):
        return png
    head = struct.pack(">I4s", len(stored), b"IDAT")
    checksum = struct.pack(">I", deflate.crc32(stored, deflate.crc32(b"IDAT")))
    return b"".join([view[:start], head, stored, checksum, view[end:]])
