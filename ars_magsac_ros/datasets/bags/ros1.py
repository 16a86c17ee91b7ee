"""ROS 1's bag format (version 2.0): through rosbags, or record by record if it has no index."""

from __future__ import annotations

import bz2
import io
import struct
import weakref
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO

from rosbags import rosbag1

from .storage import Record, Topic, Unsupported, written_size

_MESSAGE, _CHUNK, _CONNECTION = b"\2", b"\5", b"\7"
_AT_THE_CUT = EOFError, KeyError, struct.error, RuntimeError, OSError, ValueError  # lz4's, bz2's
_LONGEST_ZEROS = 64  # at a record's end, that are taken for its own


class Ros1File:
    is_cut = False

    def __init__(self, path: Path) -> None:
        self._reader = reader = rosbag1.Reader(path)
        reader.open()
        weakref.finalize(self, reader.close)
        self.start_ns, self.end_ns = reader.start_time, reader.end_time
        self.topics = [
            Topic(one.topic, one.msgtype, one.msgdef.data, "ros1", one.msgcount)
            for one in reader.connections
        ]

    def records(self, topics: Collection[str]) -> Iterator[Record]:
        wanted = [one for one in self._reader.connections if one.topic in topics]
        for connection, recorded_ns, data in self._reader.messages(wanted) if wanted else ():
            yield connection.topic, recorded_ns, data


def open_ros1(path: Path) -> Ros1File:
    try:
        return Ros1File(path)
    except rosbag1.ReaderError as error:
        if "not supported" in str(error):  # version 1.2, encryption
            raise Unsupported(str(error).rstrip(".")) from None
        return _CutFile(path)


class _CutFile(Ros1File):
    is_cut = True

    def __init__(self, path: Path) -> None:
        self._path = path
        self._connections: dict[bytes, tuple[str, str, str]] = {}
        counts: Counter[bytes] = Counter()
        self.start_ns = self.end_ns = 0
        for key, recorded_ns, _ in self._messages():
            self.start_ns, self.end_ns = self.start_ns or recorded_ns, recorded_ns
            counts[key] += 1
        self.topics = [Topic(*one, "ros1", counts[key]) for key, one in self._connections.items()]

    def records(self, topics: Collection[str]) -> Iterator[Record]:
        for key, recorded_ns, data in self._messages():
            if (topic := self._connections[key][0]) in topics:
                yield topic, recorded_ns, data

    def _messages(self) -> Iterator[tuple[bytes, int, bytes]]:
        with open(self._path, "rb") as file, suppress(*_AT_THE_CUT):
            end = written_size(file)
            file.seek(len(b"#ROSBAG V2.0\n"))
            for fields, data in _records(file):
                if file.tell() > end + _LONGEST_ZEROS:
                    break
                if fields[b"op"] == _CONNECTION:
                    about = _fields(data)
                    texts = fields[b"topic"], about[b"type"], about[b"message_definition"]
                    topic, kind, definition = (one.decode(errors="replace") for one in texts)
                    self._connections[fields[b"conn"]] = topic, kind, definition
                elif fields[b"op"] == _MESSAGE and fields[b"conn"] in self._connections:
                    seconds, nanoseconds = struct.unpack("<II", fields[b"time"])
                    yield fields[b"conn"], seconds * 1_000_000_000 + nanoseconds, data


def _records(stream: IO[bytes]) -> Iterator[tuple[dict[bytes, bytes], bytes]]:
    """Each record's header and data; for a chunk, the records in it."""
    while head := _sized(stream, may_end=True):
        fields = _fields(head)
        if fields[b"op"] != _CHUNK:
            yield fields, _sized(stream)
        elif fields[b"compression"] == b"none":
            stream.read(4)  # a size that is filled in last; the records follow
        else:
            import lz4.frame

            unpack = bz2.decompress if fields[b"compression"] == b"bz2" else lz4.frame.decompress
            yield from _records(io.BytesIO(unpack(packed))) if (packed := _sized(stream)) else ()


def _sized(stream: IO[bytes], may_end: bool = False) -> bytes:
    start = stream.read(4)
    size = int.from_bytes(start, "little")
    here, end = stream.tell(), stream.seek(0, io.SEEK_END)
    if here + size > end or (len(start) < 4 and not may_end):
        raise EOFError
    stream.seek(here)
    return stream.read(size)


def _fields(header: bytes) -> dict[bytes, bytes]:
    stream = io.BytesIO(header)
    return dict(one.partition(b"=")[::2] for one in iter(lambda: _sized(stream, True), b""))
