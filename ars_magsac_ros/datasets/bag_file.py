"""The topics and messages of a rosbag2 or ROS 1 bag, through rosbags."""

from __future__ import annotations

import logging
import weakref
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from rosbags import rosbag1, rosbag2
from rosbags.interfaces import MessageDefinitionFormat

from ..messages.typestore import make_typestore
from .bag_paths import STORAGE_SUFFIXES, storage_files

_log = logging.getLogger(__name__)


class Bag:
    """`types` and `counts` are by topic. Any number of topics can be read side by side."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._ros1 = path.is_file() and path.suffix not in STORAGE_SUFFIXES
        # A recorder that was killed leaves no metadata, but its files may be whole.
        is_whole = path.is_file() or (path / "metadata.yaml").is_file()
        self._parts = [path] if is_whole else storage_files(path)
        self._stack = ExitStack()
        weakref.finalize(self, self._stack.close)
        with self._naming_damage():
            self._readers = [self._stack.enter_context(self._reader(part)) for part in self._parts]
            connections = [one for reader in self._readers for one in reader.connections]
            recorded = {
                one.msgtype: one.msgdef.data
                for one in connections
                if one.msgdef.format == MessageDefinitionFormat.MSG
            }
            self._typestore = make_typestore(self._ros1, recorded)
        self.counts: Counter[str] = Counter()
        for one in connections:
            self.counts[one.topic] += one.msgcount
        self.types: dict[str, str] = {
            one.topic: one.msgtype for one in connections if self.counts[one.topic]
        }
        self.custom_data: dict[str, str] = {}
        if not self._ros1:
            storage = self._readers[0].storage
            self.custom_data = storage.metadata.custom or {}
            if storage.metadata.compression_mode == "file":  # unpack once, not once for each topic
                self._parts = [unpacked.path for unpacked in storage.storages]

    def topics_of(self, types: Collection[str]) -> list[str]:
        return sorted(topic for topic, kind in self.types.items() if kind in types)

    def choose(self, given: str | None, types: Collection[str], what: str, flag: str) -> str:
        """The given topic, or the only one of these types. Errors list the choices."""
        choices = self.topics_of(types)
        for topic in choices:
            if topic.lstrip("/") == given.lstrip("/") if given else len(choices) == 1:
                return topic
        if not choices:
            topics = ", ".join(f"{topic} ({self.types[topic]})" for topic in sorted(self.types))
            raise ValueError(f"{self.path} has no topic with {what}; it has {topics or 'none'}")
        problem = f"has no {what} on {given}" if given else f"has several topics with {what}"
        raise ValueError(f"{self.path} {problem}; choose with {flag}: {', '.join(choices)}")

    def records(self, *topics: str) -> Iterator[tuple[str, int, bytes]]:
        """The topic, the time of recording and the bytes of each message, in recorded order."""
        with self._naming_damage():
            for part in self._parts:
                with ExitStack() as stack:
                    # ROS 1 readers hold a large index but can be shared; MCAP ones are the reverse.
                    reader = (
                        self._readers[0] if self._ros1 else stack.enter_context(self._reader(part))
                    )
                    wanted = [one for one in reader.connections if one.topic in topics]
                    for connection, recorded_ns, data in reader.messages(wanted) if wanted else ():
                        yield connection.topic, recorded_ns, data

    def decode(self, topic: str, data: bytes) -> Any:
        store = self._typestore
        try:
            decoder = store.deserialize_ros1 if self._ros1 else store.deserialize_cdr
            return decoder(data, self.types[topic])
        except Exception as error:  # which one depends on where the bytes stop making sense
            raise ValueError(
                f"{self.path}: a message on {topic} is truncated or damaged ({error})"
            ) from None

    def messages(self, topic: str) -> Iterator[Any]:
        """Those that can be decoded: among poses or speeds, a damaged one is only a gap."""
        for _, _, data in self.records(topic):
            try:
                yield self.decode(topic, data)
            except ValueError as error:
                _log.warning("%s", error)

    def first(self, topic: str) -> Any:
        for _, _, data in self.records(topic):
            with suppress(ValueError):
                return self.decode(topic, data)
        raise ValueError(f"{self.path} is truncated or damaged: no message on {topic} can be read")

    def _reader(self, part: Path) -> Any:
        return rosbag1.Reader(part) if self._ros1 else rosbag2.Reader(part)

    @contextmanager
    def _naming_damage(self) -> Iterator[None]:
        try:
            yield
        except PermissionError:
            raise
        except Exception as error:  # rosbags passes on those of SQLite, zstd, lz4 and struct
            tool = "rosbag reindex" if self._ros1 else "mcap recover or ros2 bag reindex"
            raise ValueError(
                f"{self.path} is truncated or damaged ({str(error).rstrip('.')}); "
                f"{tool} may rescue a recording that was cut off"
            ) from None
