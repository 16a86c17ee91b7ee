"""A node's main input, which may come on one of several topics, and whose silence is reported."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from typing import Any

from std_msgs.msg import Bool

from ...messages.stamps import stamp_ns
from ..runtime.base import ReportingNode
from ..runtime.conversion import header_of
from ..runtime.settings import Setting
from .topic import Input

PLAYER_START = 10.0  # seconds that a player may take to start and say so

SILENCE_TIMEOUT = Setting(
    "silence_timeout",
    2.0,
    "Seconds without input before the diagnostics warn of it.",
    limits=(0.1, 3600),
    tunable=True,
)


class Playback:
    """Whether a player says that it has not begun, or has ended. Silence is then no fault."""

    def __init__(self, node: ReportingNode) -> None:
        self._node, self._is_playing = node, True
        self._input = Input(node, Bool, "playing", self._note, depth=1, latched=True)
        self._due_at = time.monotonic() + PLAYER_START * node.settings["lossless"]

    @property
    def _has_stopped(self) -> bool:
        return not self._is_playing and self._input.has_publisher

    def has_stopped_since(self, moment: float) -> bool:
        """A player also says that it is not playing before it begins."""
        return self._has_stopped and (self._input.heard_at or 0.0) > moment

    def expects_input_since(self) -> float:
        if self._has_stopped:
            return time.monotonic()
        return self._input.heard_at or self._due_at

    def plays(self, topic: str) -> bool:
        """Whether the player itself publishes this topic."""
        return bool(self._node.senders("playing") & self._node.senders(topic))

    def _note(self, message: Bool) -> None:
        self._is_playing = message.data


class InputGroup:
    """Topics of which the node needs any one, best first. Warns while all are silent.

    A source that publishes each frame on two of them is heard once, and the lesser topic is then
    closed until the group falls silent, which spares the source from encoding it. The group of
    the `key` "silence" is the node's main input. One without a key is optional, and never warns.
    Nor does one while the player plays a topic that it is `needless_with`.
    """

    def __init__(
        self,
        node: ReportingNode,
        playback: Playback,
        key: str = "silence",
        needless_with: Sequence[str] = (),
    ) -> None:
        self._needless_with = needless_with
        self._node, self._playback, self._key = node, playback, key
        self._inputs: list[Input] = []
        self._heard_on: dict[int, int] = {}  # the latest stamps, and the input that brought each
        node.on_tick.append(self._watch)

    @property
    def has_publisher(self) -> bool:
        return any(source.has_publisher for source in self._inputs)

    def add(
        self, message_type: type, topic: str, handle: Callable[[Any], bool | None], **options: Any
    ) -> None:
        """A `handle` that returns False leaves that frame to the other topics."""
        rank = len(self._inputs)

        def handle_once(message: Any) -> None:
            if rank:
                self._inputs[0].poll()
            stamp = stamp_ns(header_of(message).stamp)
            if self._is_first(stamp, rank):
                self._node.health.clear(self._key)
                self._node.health.counts["received"] += self._key == "silence"
                if handle(message) is False:
                    self._heard_on.pop(stamp, None)

        self._inputs.append(Input(self._node, message_type, topic, handle_once, **options))

    def _is_first(self, stamp: int, rank: int) -> bool:
        other = self._heard_on.setdefault(stamp, rank)
        if len(self._heard_on) > 16:
            del self._heard_on[next(iter(self._heard_on))]
        if other != rank:
            self._inputs[max(other, rank)].close()
            self._heard_on[stamp] = min(other, rank)  # a short loop brings the stamp again
        return other == rank

    def _is_silent(self) -> bool:
        heard_at = max(source.heard_at or 0.0 for source in self._inputs)
        heard_at = max(heard_at, self._playback.expects_input_since())
        return bool(time.monotonic() - heard_at > self._node.settings["silence_timeout"])

    def _watch(self) -> None:
        if self._is_silent():  # unless the node was only too busy to listen
            for source in self._inputs:
                source.poll()
        if self._is_silent():
            self._heard_on.clear()
            for source in self._inputs:
                source.open()
            if self._key and not any(map(self._playback.plays, self._needless_with)):
                causes = ", and ".join(source.why_silent() for source in self._inputs)
                self._node.health.warn(self._key, f"no input: {causes}")
        else:
            self._node.health.clear(self._key)
