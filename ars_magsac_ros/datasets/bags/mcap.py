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

from .storage import Record, Topic, Unsupported, written_size, zstd

MAGIC = b"\x89MCAP0\r\n"
_SCHEMA, _CHANNEL, _MESSAGE, _CHUNK, _CHUNK_INDEX, _STATISTICS = 3, 4, 5, 6, 8, 11
_CHUNK_HEAD = 53  # bytes; a cut file's last record is left out if it is shorter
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
            footer = file.seek(max(file.seek(0, io.SEEK_END) - _FOOTER.size, 0))
            summary, magic = _FOOTER.unpack(file.read().ljust(_FOOTER.size))
            self.is_cut = magic != MAGIC
            if self.is_cut:
                summary, footer = 0, written_size(file)
            whole = _Span(0, len(MAGIC), summary or footer, frozenset())
            if summary:
                self._survey(file, summary, footer)
            named = self._counts.keys() <= self._channels.keys()
            if not (self._counts and self._schemas and named):  # all of a summary is optional
                self._counts.clear()
                self._survey(file, whole.begin, whole.end)
        spans = [] if self.is_cut else self._spans  # its summary may be there in part
        self._spans = sorted(spans, key=lambda span: span[:2]) or [whole]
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
                for kind, stream, size in _records(file, span.begin, span.end, self.is_cut):
                    if kind == _MESSAGE:
                        channel, recorded_ns = _fields(stream, "H4xQ8x")
                        if channel in names:
                            yield names[channel], recorded_ns, _read(stream, size - 22)

    def _survey(self, file: IO[bytes], begin: int, end: int) -> None:
        for kind, stream, _ in _records(file, begin, end, self.is_cut):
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
            elif kind == _STATISTICS and not self.is_cut:
                _fields(stream, "42x")
                self._counts.update(_by_channel(stream))


def _records(
    stream: IO[bytes], begin: int, end: int, is_cut: bool = False
) -> Iterator[tuple[int, IO[bytes], int]]:
    """Each record's kind, a stream at its content, and its size; for a chunk, the records in it.
    What the caller does not read is stepped over. If it `is_cut`, the whole ones are given."""
    while begin + (_CHUNK_HEAD if is_cut else 0) < end:
        stream.seek(begin)
        kind, size = _fields(stream, "BQ")
        begin += 9 + size
        is_partial = begin > end
        if is_cut and (not kind or (is_partial and kind != _CHUNK)):
            return
        if is_partial and not is_cut:
            raise ValueError("a record is longer than the space for it")
        if kind != _CHUNK:
            yield kind, stream, size
            continue
        (checksum,), compression = _fields(stream, "24xI"), _text(stream)
        (length,) = _fields(stream, "Q")
        if stream.tell() + length > begin:
            raise ValueError("a chunk is longer than the space for it")
        if is_partial:
            length, checksum = max(min(length, end - stream.tell()), 0), 0
        if not (compression or checksum):
            yield from _records(stream, stream.tell(), stream.tell() + length, is_partial)
            continue
        content = _decompress(_read(stream, length), compression, is_partial)
        if checksum and zlib.crc32(content) != checksum:
            raise ValueError("a chunk does not have its checksum")
        yield from _records(io.BytesIO(content), 0, len(content), is_partial)


def _decompress(data: bytes, compression: str, is_partial: bool) -> bytes:
    unpacker: Any
    if compression == "lz4":
        import lz4.frame

        unpacker = lz4.frame.LZ4FrameDecompressor() if is_partial else lz4.frame
    elif compression == "zstd":
        unpacker = zstd.ZstdDecompressor() if is_partial else zstd
    elif compression:
        raise Unsupported(f"the compression {compression!r} is not supported")
    else:
        return data
    return bytes(unpacker.decompress(data))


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
