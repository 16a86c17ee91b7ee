"""What every file of a bag's messages offers, and rosbag2's SQLite database."""

from __future__ import annotations

import io
import sqlite3
import sys
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import IO, NamedTuple, Protocol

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
    is_cut: bool  # its end is missing, as after a power loss

    def records(self, topics: Collection[str]) -> Iterator[Record]:
        """In recorded order. Several passes may be under way at once."""


class Unsupported(ValueError):
    """The file may well be intact."""


def written_size(file: IO[bytes]) -> int:
    """Without the zeros in which a file may end after a power loss."""
    end = file.seek(0, io.SEEK_END)
    while end:
        start = file.seek(max(end - (1 << 20), 0))
        if kept := len(file.read(end - start).rstrip(b"\0")):
            return start + kept
        end = start
    return 0


class SqliteFile:
    """Not through rosbags, which refuses a database whose QoS text it cannot parse."""

    def __init__(self, path: Path) -> None:
        # A recorder that was killed leaves its last messages in the write-ahead log.
        log = path.with_name(f"{path.name}-wal")
        mode = "mode=ro" if log.is_file() and log.stat().st_size else "immutable=1"
        self._uri = f"{path.resolve().as_uri()}?{mode}"
        self.is_cut = False
        with closing(self._connect()) as database:
            tables = {name for (name,) in database.execute("SELECT name FROM sqlite_master")}
            if not {"topics", "messages"} <= tables:
                raise Unsupported("it is an SQLite database, but not one of rosbag2")
            definitions = {}
            if "message_definitions" in tables:  # from Iron on
                query = "SELECT topic_type, encoded_message_definition FROM message_definitions"
                definitions = dict(database.execute(f"{query} WHERE encoding = 'ros2msg'"))
            self._counts = self._count(database)
            rows = [*database.execute("SELECT id, name, type, serialization_format FROM topics")]
        self._names = {key: name for key, name, _, _ in rows}
        self.topics = [
            Topic(name, kind, definitions.get(kind, ""), encoding, self._counts[key])
            for key, name, kind, encoding in rows
        ]

    def records(self, topics: Collection[str]) -> Iterator[Record]:
        keys = [key for key, name in self._names.items() if name in topics]
        # The index of a file that was cut off is of no use, and its last row must not be passed.
        query = (
            "SELECT topic_id, timestamp, data FROM messages "
            f"WHERE topic_id IN ({', '.join('?' * len(keys))}) "
            f"ORDER BY {'id' if self.is_cut else 'timestamp'} "
            f"LIMIT {sum(self._counts[key] for key in keys)}"
        )
        with closing(self._connect()) as database:
            for key, recorded_ns, data in database.execute(query, keys):
                yield self._names[key], recorded_ns, data

    def _count(self, database: sqlite3.Connection) -> Counter[int]:
        with suppress(sqlite3.DatabaseError):
            if not self.is_cut:
                query = "SELECT topic_id, count(*) FROM messages GROUP BY 1"
                return Counter(dict(database.execute(query)))
        self.is_cut, keys = True, []
        with suppress(sqlite3.DatabaseError):
            for key, _ in database.execute("SELECT topic_id, data FROM messages ORDER BY id"):
                keys.append(key)
        return Counter(keys[:-1])  # the last one may end in a page that is half there

    def _connect(self) -> sqlite3.Connection:
        database = sqlite3.connect(self._uri, uri=True, check_same_thread=False)
        try:
            database.execute("SELECT 1 FROM sqlite_master").fetchone()
        except sqlite3.DatabaseError:
            self.is_cut = True
            database.execute("PRAGMA writable_schema = ON")  # opens a file that has lost pages
        return database
