"""The topics and decoded messages of a rosbag2 or ROS 1 bag, in one file or in several."""

from __future__ import annotations

import heapq
import logging
import shutil
import tempfile
import weakref
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from itertools import chain
from pathlib import Path, PureWindowsPath
from typing import Any

import yaml

from ...files.lfs import refuse_lfs_pointer
from ...messages.transports import ZSTD_MAGIC
from ...messages.typestore import MessageDecoder, type_name
from .mcap import MAGIC, McapFile
from .paths import storage_files
from .realsense import from_text, meant_type
from .ros1 import Ros1File, open_ros1
from .storage import Record, SqliteFile, Storage, Unsupported, zstd

_FORMATS: dict[bytes, Callable[[Path], Storage]] = {
    b"#ROSBAG": open_ros1,
    MAGIC: McapFile,
    b"SQLite format 3": SqliteFile,
}
_LONGEST_PAUSE_NS = 10_000_000_000  # between the parts of one recording
_log = logging.getLogger(__name__)


class Bag:
    """`types` and `counts` are by topic. Any number of topics can be read side by side."""

    def __init__(self, path: Path) -> None:
        self.path = path
        metadata = _metadata(path)
        custom = metadata.get("custom_data")
        self.custom_data: dict[str, Any] = custom if isinstance(custom, dict) else {}
        self._parts: dict[Path, Storage] = {}
        self.notes: list[str] = []
        *files, last = _part_files(path, metadata)
        self._parts |= {file: self._open(file) for file in files}
        try:
            self._parts[last] = self._open(last)
        except ValueError as error:
            if not files or "is truncated" not in str(error):
                raise
            self.notes.append(f"Warning: the last part is left out: {error}")  # it had only begun
        self.notes += [
            f"Warning: {file} was cut off, and is read up to the cut"
            for file, part in self._parts.items()
            if part.is_cut
        ]
        self._check_one_recording()
        topics = [one for part in self._parts.values() for one in part.topics if one.size]
        self.counts: Counter[str] = Counter()
        for one in topics:
            self.counts[one.name] += one.size
        self._recorded = {one.name: type_name(one.type) for one in topics}
        self.types = {name: meant_type(name, kind) for name, kind in self._recorded.items()}
        self._encodings = {one.name: one.encoding for one in topics}
        self._decoder = MessageDecoder({type_name(one.type): one.definition for one in topics})
        self._firsts: dict[str, Any] = {}

    def topics_of(self, types: Collection[str]) -> list[str]:
        return sorted(topic for topic, kind in self.types.items() if kind in types)

    def choose(self, given: str | None, choices: list[str], what: str, flag: str) -> str:
        """The given topic, or the only choice. Errors list the choices."""
        for topic in choices:
            if topic.lstrip("/") == given.lstrip("/") if given else len(choices) == 1:
                return topic
        if not choices:
            topics = ", ".join(f"{topic} ({self.types[topic]})" for topic in sorted(self.types))
            raise ValueError(f"{self.path} has no topic with {what}; it has {topics or 'none'}")
        problem = f"has no {what} on {given}" if given else f"has several topics with {what}"
        raise ValueError(f"{self.path} {problem}; choose with {flag}: {', '.join(choices)}")

    def records(self, *topics: str) -> Iterator[Record]:
        """The topic, the time of recording and the bytes of each message, in recorded order."""
        for topic in topics:
            if (encoding := self._encodings[topic]) not in ("cdr", "ros1"):
                raise ValueError(
                    f"{self.path}: {topic} is stored as {encoding!r}, not CDR or ROS 1"
                )
        passes = [_records(file, part, topics) for file, part in self._parts.items()]
        if isinstance(next(iter(self._parts.values())), Ros1File):  # may be split by topic, too
            return heapq.merge(*passes, key=lambda record: record[1])
        return chain(*passes)

    def decode(self, topic: str, data: bytes) -> Any:
        ros1 = self._encodings[topic] == "ros1"
        try:
            # Compressed message by message. Only metadata.yaml says so, and it may be absent.
            if not ros1 and data.startswith(ZSTD_MAGIC):
                data = zstd.decompress(data)
            message = self._decoder.decode(data, self._recorded[topic], ros1)
            is_text = self.types[topic] != self._recorded[topic]
            return from_text(message.data, self.types[topic]) if is_text else message
        except Exception as error:  # which one depends on where the bytes stop making sense
            raise ValueError(
                f"{self.path}: a message on {topic} is truncated, or is not a standard "
                f"{self.types[topic]} ({error})"
            ) from None

    def messages(self, topic: str) -> Iterator[Any]:
        """Those that can be decoded: among poses or speeds, a damaged one is only a gap."""
        for _, _, data in self.records(topic):
            try:
                yield self.decode(topic, data)
            except ValueError as error:
                _log.warning("%s", error)

    def first(self, topic: str) -> Any:
        """The first message that can be decoded."""
        if topic not in self._firsts:
            problem = ValueError(f"{self.path} is truncated: the messages on {topic} are missing")
            for _, _, data in self.records(topic):
                try:
                    self._firsts[topic] = self.decode(topic, data)
                    break
                except ValueError as error:
                    problem = error
            else:
                raise problem
        return self._firsts[topic]

    def _open(self, file: Path) -> Storage:
        """By the content, whatever the name's ending."""
        refuse_lfs_pointer(file)
        with _naming_damage(file):
            unpacked = self._unpack(file) if _start(file).startswith(ZSTD_MAGIC) else file
            start = _start(unpacked)
            for magic, storage in _FORMATS.items():
                if start.startswith(magic):
                    part = storage(unpacked)
                    if part.is_cut and not any(topic.size for topic in part.topics):
                        raise ValueError("it ends before its first message")
                    return part
            if len(start) < 16 or not any(start):
                raise ValueError("it starts with nothing")
            raise Unsupported("it is not a ROS 1 bag, an MCAP file or an SQLite database")

    def _unpack(self, file: Path) -> Path:
        folder = tempfile.mkdtemp()
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        with (
            zstd.open(file) as packed,
            open(Path(folder, file.stem), "wb") as unpacked,
            suppress(EOFError, zstd.ZstdError),  # what has come out is a file that was cut off
        ):
            while block := packed.read1(1 << 20):
                unpacked.write(block)
        return Path(folder, file.stem)

    def _check_one_recording(self) -> None:
        """A folder of ROS 1 bags has no metadata to say that they belong together."""
        spans = sorted(
            (part.start_ns, part.end_ns, file.name)
            for file, part in self._parts.items()
            if isinstance(part, Ros1File) and part.topics
        )
        reached = spans[0][1] if spans else 0
        for start, end, name in spans:
            if start > reached + _LONGEST_PAUSE_NS:
                raise ValueError(
                    f"{self.path} holds several recordings, as {name} starts "
                    f"{(start - reached) * 1e-9:.0f} s after the bag before it ends; choose a bag, "
                    f"or give one recording's parts a folder: {', '.join(one[2] for one in spans)}"
                )
            reached = max(reached, end)


def _metadata(path: Path) -> dict[str, Any]:
    """The storage files say all that matters, so a bag opens without a sound metadata.yaml."""
    with suppress(OSError, ValueError, LookupError, TypeError, RecursionError, yaml.YAMLError):
        content = yaml.safe_load((path / "metadata.yaml").read_bytes())
        return dict(content["rosbag2_bagfile_information"])
    return {}


def _part_files(path: Path, metadata: dict[str, Any]) -> list[Path]:
    if not path.is_dir():
        return [path]
    found, listed = storage_files(path), metadata.get("relative_file_paths")
    names = [PureWindowsPath(str(one)).name for one in listed] if isinstance(listed, list) else []
    missing = [name for name in names if not (path / name).is_file()]
    if names and not missing:
        return [path / name for name in names]
    if len(found) < max(len(names), 1):  # otherwise they were renamed or unpacked
        raise ValueError(f"{path} lacks {', '.join(missing) or 'its .mcap or .db3 files'}")
    return found


def _start(file: Path) -> bytes:
    with open(file, "rb") as stream:
        return stream.read(16)


def _records(file: Path, part: Storage, topics: Collection[str]) -> Iterator[Record]:
    if any(one.name in topics for one in part.topics):
        with _naming_damage(file):
            yield from part.records(topics)


@contextmanager
def _naming_damage(file: Path) -> Iterator[None]:
    try:
        yield
    except Unsupported as error:
        raise ValueError(f"{file} cannot be read: {error}") from None
    except Exception as error:  # SQLite, zstd, bz2, lz4 and struct each have their own
        if isinstance(error, MemoryError | ImportError) or getattr(error, "errno", None):
            raise  # of this machine, not of the file
        tools = {".mcap": "mcap recover", ".db3": "sqlite3's .recover"}
        raise ValueError(
            f"{file} is truncated or damaged ({str(error).rstrip('.')}); "
            f"{tools.get(file.suffix, 'rosbag reindex')} may rescue a recording that was cut off"
        ) from None
