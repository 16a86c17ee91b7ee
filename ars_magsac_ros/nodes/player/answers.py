"""Holds the player back while a node has not answered its frames."""

from __future__ import annotations

import time
from collections import deque

from ..inputs.topic import Input
from ..runtime.base import ReportingNode

START_TIME = 10.0  # seconds that another node may take to start and be discovered


class Answers:
    """At most `window` frames are unanswered on `source`. An answer stands for earlier frames too.

    One that is not `required` is awaited only while its node may be starting, or not yet found.
    """

    def __init__(self, node: ReportingNode, source: Input, window: float, required: bool) -> None:
        self._node, self._source = node, source
        self._window, self._required = window, required
        self._unanswered: deque[int] = deque(maxlen=1000)
        self._answered_at = self._created_at = time.monotonic()
        self.lacks_publisher = False

    def expect(self, stamp_ns: int) -> None:
        if not self._unanswered:
            self._answered_at = time.monotonic()
        self._unanswered.append(stamp_ns)

    def answer(self, stamp_ns: int) -> None:
        if stamp_ns in self._unanswered:
            self._answered_at = time.monotonic()
            while self._unanswered.popleft() != stamp_ns:
                pass

    def holds_back(self, is_at_end: bool) -> bool:
        self.lacks_publisher = False
        if len(self._unanswered) < (1 if is_at_end else self._window):
            return False
        now, timeout = time.monotonic(), self._node.settings["answer_timeout"]
        if not self._source.has_publisher:
            self.lacks_publisher = self._required
            if self._required or now < self._created_at + min(timeout, START_TIME):
                self._answered_at = now
                return True
            self._unanswered.clear()
            return False
        if now - self._answered_at < timeout:
            return True
        text = f"{self._source.name}: no answer to the last frames; playing on"
        self._node.health.event("unanswered", text, len(self._unanswered))
        self._unanswered.clear()
        return False
