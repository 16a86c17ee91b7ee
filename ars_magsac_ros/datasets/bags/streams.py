"""One topic of a bag as a stream with rising stamps, decoded only as far as is asked for."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from types import SimpleNamespace
from typing import Any, TypeVar

from ...messages.images import image_fields
from ...messages.stamps import stamp_ns
from ...messages.video import VideoDecoder, video_codec
from ..companions import Sample
from .bag import Bag

_T = TypeVar("_T")
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Entry:
    """`message` is a ValueError, and the stamp is that of recording, if it cannot be decoded."""

    place: str
    number: int
    stamp_ns: int
    message: Any

    def read(self, convert: Callable[[Any], _T]) -> _T:
        if isinstance(self.message, ValueError):
            raise self.message
        try:
            return convert(self.message)
        except ValueError as error:
            raise ValueError(f"{self.place}: {error}") from None


def lacks_stamps(bag: Bag, topic: str) -> bool:
    """One stamp of zero is only a clock that starts there."""
    if stamp_ns(bag.first(topic).header.stamp):
        return False
    return [stamp_ns(one.header.stamp) for one in islice(bag.messages(topic), 2)] == [0, 0]


def entries(bag: Bag, topic: str) -> Iterator[Entry]:
    """A video's packets come out as raw images."""
    stream = _entries(bag, topic)
    if codec := video_codec(bag.first(topic)):
        stream = _video_frames(stream, codec, f"{bag.path}, {topic}")
    latest, late = -1, 0
    for entry in stream:
        if isinstance(entry.message, ValueError):
            yield entry
        elif entry.stamp_ns > latest:
            latest = entry.stamp_ns
            yield entry
        else:
            late += 1
    if late:
        _log.warning(
            "%s: dropped %d messages on %s whose stamps did not rise", bag.path, late, topic
        )


def samples(bag: Bag, topic: str, convert: Callable[[Any], Any]) -> Iterator[Sample]:
    """For a companion, where a message that cannot be decoded is only a drop-out."""
    for entry in entries(bag, topic):
        if isinstance(entry.message, ValueError):
            _log.warning("%s", entry.message)
        else:
            yield entry.stamp_ns, partial(entry.read, convert)


def _entries(bag: Bag, topic: str) -> Iterator[Entry]:
    unstamped = lacks_stamps(bag, topic)
    for number, (_, stamp, data) in enumerate(bag.records(topic)):
        try:
            message = bag.decode(topic, data)
            stamp = stamp if unstamped else stamp_ns(message.header.stamp)
        except ValueError as error:
            message = error
        yield Entry(f"{bag.path}, message {number} on {topic}", number, stamp, message)


def _video_frames(packets: Iterator[Entry], codec: str, name: str) -> Iterator[Entry]:
    """Every packet is decoded, also for frames that are stepped over: later ones depend on it."""
    decoder: VideoDecoder[Entry] = VideoDecoder(codec)
    sent = received = 0
    while True:
        packet = next(packets, None)
        if packet is not None and isinstance(packet.message, ValueError):
            yield packet
            continue
        sent += packet is not None
        for entry, image in decoder.push(packet.message.data, packet) if packet else decoder.end():
            received += 1
            yield replace(entry, message=SimpleNamespace(**image_fields(image)))
        if packet is None:
            break
    if not received:
        raise ValueError(f"{name}: the {codec} stream has no key frame that can be decoded")
    if received < sent:
        _log.warning("%s: %d of %d video packets gave no image", name, sent - received, sent)
