"""What a node reports on /diagnostics: its problems, counters and latest figures."""

from __future__ import annotations

import math
import time
from collections import Counter, defaultdict, deque
from collections.abc import Callable
from functools import partial
from statistics import median
from typing import NamedTuple

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from .distributions import Log

PERIOD = 1.0  # seconds between reports while the level and the problems stay the same
EVENT_LIFETIME = 3.0  # how long one bad message keeps the level raised
LOG_PERIOD = 5.0
TIMED = 100
JUDGED_PAIRS = 100  # the latest, for the likely causes of trouble


class _Problem(NamedTuple):
    level: bytes
    text: str
    until: float


class Health:
    """A problem has a key, and lasts until that key is cleared."""

    def __init__(self, node: Node, log: Log) -> None:
        self.counts = Counter(dict.fromkeys(("received", "dropped", "late", "malformed"), 0))
        self.values: dict[str, object] = {}
        self._durations: dict[str, deque[float]] = defaultdict(partial(deque, maxlen=TIMED))
        self._node, self._log = node, log
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._problems: dict[str, _Problem] = {}
        self._logged_at: dict[str, float] = {}
        self._reported: set[str] = set()
        self._next_report = 0.0
        self.likely_causes: Callable[[], list[str]] = list  # asked before each report

    def __contains__(self, key: str) -> bool:
        return key in self._problems

    def warn(self, key: str, text: str, lifetime: float = math.inf) -> None:
        if self._note(key, _Problem(DiagnosticStatus.WARN, text, time.monotonic() + lifetime)):
            self._log.warning(text)

    def error(self, key: str, text: str) -> None:
        if self._note(key, _Problem(DiagnosticStatus.ERROR, text, math.inf)):
            self._log.error(text)

    def clear(self, key: str) -> None:
        self._problems.pop(key, None)

    def event(self, counter: str, text: str, count: int = 1) -> None:
        """Counts something that happened to a message, and warns of it for a short while."""
        self.counts[counter] += count
        self.warn(counter, text, EVENT_LIFETIME)

    def took(self, key: str, seconds: float) -> None:
        """Reported in milliseconds, as the median of the latest ones."""
        self._durations[key].append(seconds)

    def report_soon(self) -> None:
        self._next_report = 0.0

    def tick(self) -> None:
        now = time.monotonic()
        self._problems = {key: p for key, p in self._problems.items() if p.until > now}
        if now < self._next_report and self._problems.keys() == self._reported:
            return
        if causes := self.likely_causes():
            self.warn("causes", f"likely cause: {' '.join(causes)}")
        else:
            self.clear("causes")
        self._next_report, self._reported = now + PERIOD, set(self._problems)
        self.values |= {key: 1e3 * median(times) for key, times in self._durations.items()}
        problems = sorted(self._problems.values(), key=lambda problem: problem.level, reverse=True)
        status = DiagnosticStatus(
            level=problems[0].level if problems else DiagnosticStatus.OK,
            name=self._node.get_fully_qualified_name(),
            message="; ".join(problem.text for problem in problems) or "ok",
            hardware_id="none",
            values=[
                KeyValue(key=key, value=f"{value:.4g}" if isinstance(value, float) else str(value))
                for key, value in (*self.counts.items(), *self.values.items())
            ],
        )
        report = DiagnosticArray(status=[status])
        report.header.stamp = self._node.get_clock().now().to_msg()
        self._publisher.publish(report)

    def _note(self, key: str, problem: _Problem) -> bool:
        """Keeps the problem, and says whether it is worth a line in the log."""
        previous, self._problems[key] = self._problems.get(key), problem
        is_news = previous is None or previous.text != problem.text or problem.until < math.inf
        now = time.monotonic()
        if not is_news or now < self._logged_at.get(key, -math.inf) + LOG_PERIOD:
            return False
        self._logged_at[key] = now
        return True
