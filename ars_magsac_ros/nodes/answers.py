"""Holds the player back while a node has not answered its frames."""

from __future__ import annotations

import time
from collections import deque

from .base import ReportingNode
from .inputs import Input


class Answers:
    """At most `window` frames are unanswered on `source`. An answer stands for earlier frames too.

    One that is not `required` holds nothing back while its topic has no publisher.
    """

    def __init__(self, node: ReportingNode, source: Input, window: float, required: bool) -> None:
        self._node, self._source = node, source
        self._window, self._required = window, required
        self._unanswered: deque[int] = deque(maxlen=1000)
        self._answered_at = time.monotonic()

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
        if len(self._unanswered) < (1 if is_at_end else self._window):
            return False
        health, name = self._node.health, self._source.name
        if not self._source.has_publisher:
            if self._required:
                self._answered_at = time.monotonic()
                health.values["waiting_for"] = name
            else:
                self._unanswered.clear()
            return self._required
        health.values.pop("waiting_for", None)
        if time.monotonic() - self._answered_at < self._node.settings["answer_timeout"]:
            return True
        text = f"{name}: no answer to the last frames; playing on"
        health.event("unanswered", text, len(self._unanswered))
        self._unanswered.clear()
        return False
