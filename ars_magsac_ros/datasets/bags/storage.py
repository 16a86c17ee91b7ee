"""The files that a bag's messages are stored in: ROS 1's format and rosbag2's SQLite database."""

from __future__ import annotations

import sqlite3
import sys
import weakref
from collections.abc import Collection, Iterator
from contextlib import closing
from pathlib import Path
from typing import NamedTuple, Protocol

from rosbags import rosbag1

if sys.version_info >= (3, 14):
    from compression import zstd as zstd
else:
    from backports import zstd as zstd  # comes with rosbags

# The topic, the time of recording and the bytes of a message.
Record = tuple[str, int, bytes]


class Topic(NamedTuple):
    name: str
    type: str
    definition: str  # in the form of a .msg file; empty if none was recorded
    encoding: str  # "cdr" for ROS 2, or "ros1"
    size: int  # the number of messages


class Storage(Protocol):
    topics: list[Topic]

    def records(self, topics: Collection[str]) -> Iterator[Record]:
        """In recorded order. Several passes may be under way at once."""


class Unsupported(ValueError):
    """The file may well be intact."""


class Ros1File:
    def __init__(self, path: Path) -> None:
        self._reader = reader = rosbag1.Reader(path)
        try:
            reader.open()
        except rosbag1.ReaderError as error:
            if "not supported" in str(error):  # version 1.2, encryption
                raise Unsupported(str(error).rstrip(".")) from None
            raise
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


class SqliteFile:
    """Not through rosbags, which refuses a database whose QoS text it cannot parse."""

    def __init__(self, path: Path) -> None:
        # A recorder that was killed leaves its last messages in the write-ahead log.
        log = path.with_name(f"{path.name}-wal")
        mode = "mode=ro" if log.is_file() and log.stat().st_size else "immutable=1"
        self._uri = f"{path.resolve().as_uri()}?{mode}"
        with closing(self._connect()) as database:
            tables = {name for (name,) in database.execute("SELECT name FROM sqlite_master")}
            if not {"topics", "messages"} <= tables:
                raise Unsupported("it is an SQLite database, but not one of rosbag2")
            definitions = {}
            if "message_definitions" in tables:  # from Iron on
                query = "SELECT topic_type, encoded_message_definition FROM message_definitions"
                definitions = dict(database.execute(f"{query} WHERE encoding = 'ros2msg'"))
            counts = dict(database.execute("SELECT topic_id, count(*) FROM messages GROUP BY 1"))
            rows = [*database.execute("SELECT id, name, type, serialization_format FROM topics")]
        self._names = {key: name for key, name, _, _ in rows}
        self.topics = [
            Topic(name, kind, definitions.get(kind, ""), encoding, counts.get(key, 0))
            for key, name, kind, encoding in rows
        ]

    def records(self, topics: Collection[str]) -> Iterator[Record]:
        keys = [key for key, name in self._names.items() if name in topics]
        query = (
            "SELECT topic_id, timestamp, data FROM messages "
            f"WHERE topic_id IN ({', '.join('?' * len(keys))}) ORDER BY timestamp"
        )
        with closing(self._connect()) as database:
            for key, recorded_ns, data in database.execute(query, keys):
                yield self._names[key], recorded_ns, data

    def _connect(self) -> sqlite3.Connection:
        return sqlite3.connect(self._uri, uri=True, check_same_thread=False)
