"""Reads MCAP files (https://mcap.dev/spec) with ROS 1 or ROS 2 messages.

rosbags refuses those of ROS 1 and any whose QoS text it cannot parse, and rosdep has no key for
the format's own library. Only what leads to the messages is read here.
"""

from __future__ import annotations

import io
import struct
import zlib
from collections import Counter
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import IO, Any, NamedTuple

from .storage import Record, Topic, Unsupported, zstd

MAGIC = b"\x89MCAP0\r\n"
_SCHEMA, _CHANNEL, _MESSAGE, _CHUNK, _CHUNK_INDEX, _STATISTICS = 3, 4, 5, 6, 8, 11
_FOOTER = struct.Struct("<9xQ12x8s")  # where the summary starts, and the magic again


class _Span(NamedTuple):
    """A stretch of the file, and the channels in it. Empty if they are not known."""

    start_ns: int
    begin: int
    end: int
    channels: frozenset[int]


class McapFile:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._schemas: dict[int, tuple[str, str]] = {}
        self._channels: dict[int, tuple[int, str, str]] = {}
        self._counts: Counter[int] = Counter()
        self._spans: list[_Span] = []
        with open(path, "rb") as file:
            footer = file.seek(-_FOOTER.size, io.SEEK_END)
            summary, magic = _FOOTER.unpack(file.read())
            if magic != MAGIC:
                raise ValueError("it lacks the end of an MCAP file")
            whole = _Span(0, len(MAGIC), summary or footer, frozenset())
            if summary:
                self._survey(file, summary, footer)
            named = self._counts.keys() <= self._channels.keys()
            if not (self._counts and self._schemas and named):  # all of a summary is optional
                self._counts.clear()
                self._survey(file, whole.begin, whole.end)
        self._spans = sorted(self._spans, key=lambda span: span[:2]) or [whole]
        self.topics = [
            Topic(name, *self._schemas.get(schema, ("", "")), encoding, self._counts[channel])
            for channel, (schema, name, encoding) in self._channels.items()
        ]

    def records(self, topics: Collection[str]) -> Iterator[Record]:
        names = {key: name for key, (_, name, _) in self._channels.items() if name in topics}
        with open(self._path, "rb") as file:
            for span in self._spans:
                if span.channels and span.channels.isdisjoint(names):
                    continue
                for kind, stream, size in _records(file, span.begin, span.end):
                    if kind == _MESSAGE:
                        channel, recorded_ns = _fields(stream, "H4xQ8x")
                        if channel in names:
                            yield names[channel], recorded_ns, _read(stream, size - 22)

    def _survey(self, file: IO[bytes], begin: int, end: int) -> None:
        for kind, stream, _ in _records(file, begin, end):
            if kind == _SCHEMA:
                (key,), name, encoding = _fields(stream, "H"), _text(stream), _text(stream)
                self._schemas[key] = name, _text(stream) if encoding.endswith("msg") else ""
            elif kind == _CHANNEL:
                key, schema = _fields(stream, "HH")
                self._channels[key] = schema, _text(stream), _text(stream)
            elif kind == _MESSAGE:
                self._counts.update(_fields(stream, "H"))
            elif kind == _CHUNK_INDEX:
                start_ns, offset, length = _fields(stream, "Q8xQQ")
                self._spans.append(
                    _Span(start_ns, offset, offset + length, frozenset(_by_channel(stream)))
                )
            elif kind == _STATISTICS:
                _fields(stream, "42x")
                self._counts.update(_by_channel(stream))


def _records(stream: IO[bytes], begin: int, end: int) -> Iterator[tuple[int, IO[bytes], int]]:
    """Each record's kind, a stream at its content, and its size; for a chunk, the records in it.
    What the caller does not read is stepped over."""
    while begin < end:
        stream.seek(begin)
        kind, size = _fields(stream, "BQ")
        begin += 9 + size
        if begin > end:
            raise ValueError("a record is longer than the space for it")
        if kind != _CHUNK:
            yield kind, stream, size
            continue
        (checksum,), compression = _fields(stream, "24xI"), _text(stream)
        (length,) = _fields(stream, "Q")
        if stream.tell() + length > begin:
            raise ValueError("a chunk is longer than the space for it")
        if not (compression or checksum):
            yield from _records(stream, stream.tell(), stream.tell() + length)
            continue
        content = _decompress(_read(stream, length), compression)
        if checksum and zlib.crc32(content) != checksum:
            raise ValueError("a chunk does not have its checksum")
        yield from _records(io.BytesIO(content), 0, len(content))


def _decompress(data: bytes, compression: str) -> bytes:
    if compression == "lz4":
        import lz4.frame

        return bytes(lz4.frame.decompress(data))
    if compression not in ("", "zstd"):
        raise Unsupported(f"the compression {compression!r} is not supported")
    return bytes(zstd.decompress(data)) if compression else data


def _read(stream: IO[bytes], size: int) -> bytes:
    data = stream.read(max(size, 0))
    if len(data) != size:
        raise ValueError("a record ends early")
    return data


def _fields(stream: IO[bytes], layout: str) -> tuple[Any, ...]:
    return struct.unpack(f"<{layout}", _read(stream, struct.calcsize(f"<{layout}")))


def _text(stream: IO[bytes]) -> str:
    return _read(stream, *_fields(stream, "I")).decode(errors="replace")


def _by_channel(stream: IO[bytes]) -> dict[int, int]:
    return dict(struct.iter_unpack("<HQ", _read(stream, *_fields(stream, "I"))))
