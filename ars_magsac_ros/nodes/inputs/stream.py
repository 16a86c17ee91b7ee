"""Synchronises topics by their stamps."""

from __future__ import annotations

from typing import Any

from rclpy.clock import ClockType
from rclpy.time import Time

from ...messages.stamps import stamp_ns
from ..runtime.libraries import message_filters
from ..runtime.stamp_order import LONG_JUMP_NS


class Stream:
    """A topic's latest messages, in a message_filters cache, to be found by another's stamps.

    The library's synchronisers pass on only complete sets, and the first that fits. Here a frame
    must go on when its partner drops out, and get the nearest one as it does offline.
    """

    def __init__(self, size: int, slop_ns: int = 0) -> None:
        self.latest: Any = None
        self.latest_ns: int | None = None
        self.previous_ns: int | None = None
        self.is_stalled = False  # someone has waited for it in vain, and nothing has come since
        self._slop_ns = self._reach_ns = slop_ns
        self._source = message_filters.SimpleFilter()
        self._cache = message_filters.Cache(self._source, size)

    def add(self, message: Any) -> None:
        stamp = stamp_ns(message.header.stamp)
        if self.latest_ns is not None and stamp > self.latest_ns:
            self._reach_ns = min(self._slop_ns, (stamp - self.latest_ns) // 2)
        self.previous_ns = self.latest_ns
        self.latest, self.latest_ns, self.is_stalled = message, stamp, False
        if stamp >= 0:  # rclpy's Time cannot be negative
            self._source.signalMessage(message)

    def is_behind(self, stamp: int) -> bool:
        """Whether a message that is nearer to this stamp may still come."""
        has_reached = self.latest_ns is not None and self.latest_ns >= stamp - self._reach_ns
        if self.latest_ns is not None and abs(self.latest_ns - stamp) > LONG_JUMP_NS:
            has_reached = self.nearest(stamp) is not None  # the latest may be of another clock
        return not has_reached and not self.is_stalled

    def nearest(self, stamp: int) -> Any:
        """Within the slop, or None."""
        if stamp == self.latest_ns:
            return self.latest
        first, last = (
            Time(nanoseconds=max(stamp + offset, 0), clock_type=ClockType.ROS_TIME)
            for offset in (-self._slop_ns, self._slop_ns)
        )
        found = reversed(self._cache.getInterval(first, last))  # of equal stamps, the later
        return min(found, key=lambda one: abs(stamp_ns(one.header.stamp) - stamp), default=None)
