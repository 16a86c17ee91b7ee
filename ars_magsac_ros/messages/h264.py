"""Tells from an H.264 stream's frame numbers that a packet is missing (ITU-T H.264, 7.3).

FFmpeg hides such a gap without a sign, and goes on from the wrong reference picture.
"""

from __future__ import annotations

import re
from contextlib import suppress

_SLICE, _IDR, _SEQUENCE = 1, 5, 7
_PLAIN_PROFILES = (66, 77, 88)  # whose parameters have no chroma format


class FrameNumbers:
    def __init__(self) -> None:
        self._bits = self._plane_bits = 0
        self._reference: int | None = None  # the latest reference picture's number

    def follows(self, packet: bytes) -> bool:
        """False if a reference picture is missing before this packet. True if that is unknown."""
        with suppress(ValueError):
            for start in re.finditer(b"\0\0\1(.)", packet, re.DOTALL):
                kind, is_reference = start[1][0] & 31, bool(start[1][0] >> 5)
                head = packet[start.end() : start.end() + (512 if kind == _SEQUENCE else 24)]
                if kind == _SEQUENCE:
                    self._read_sequence(_Bits(head))
                elif kind in (_SLICE, _IDR) and self._bits:
                    return self._read_slice(_Bits(head), is_reference) or kind == _IDR
        return True

    def _read_slice(self, bits: _Bits, is_reference: bool) -> bool:
        for _ in range(3):  # the first macroblock, the slice's type and its parameter set
            bits.golomb()
        bits.take(self._plane_bits)
        number, before = bits.take(self._bits), self._reference
        follows = before is None or (number - before) % (1 << self._bits) <= 1
        self._reference = number if is_reference else number - 1
        return follows

    def _read_sequence(self, bits: _Bits) -> None:
        profile, self._bits, self._plane_bits = bits.take(24) >> 16, 0, 0
        bits.golomb()
        if profile not in _PLAIN_PROFILES:
            is_444 = bits.golomb() == 3
            self._plane_bits = 2 * bits.take(is_444)
            bits.golomb(), bits.golomb(), bits.take(1)  # the bit depths, and a lossless mode
            for index in range(bits.take(1) * (12 if is_444 else 8)):  # scaling lists
                scale, left = 8, bits.take(1) * (16 if index < 6 else 64)
                while scale and left:
                    code = bits.golomb()
                    scale, left = (scale + (-code // 2, code // 2 + 1)[code % 2]) % 256, left - 1
        self._bits = min(bits.golomb() + 4, 16)


class _Bits:
    """Raises ValueError at the end."""

    def __init__(self, data: bytes) -> None:
        self._text = "".join(f"{byte:08b}" for byte in data.replace(b"\0\0\3", b"\0\0"))

    def take(self, count: int) -> int:
        taken, self._text = self._text[:count], self._text[count:]
        return int(taken, 2) if count else 0

    def golomb(self) -> int:
        return self.take(2 * self._text.index("1") + 1) - 1
