"""Turns a stream of features or tracks into pairs, for feature_node and pose_node."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._threads import thread_count
from ...features import Features, match_indices
from ...features.matching import DEFAULT_MAX_SNN_RATIO, gather_matches
from ...matches import Matches
from ...messages.stamps import stamp_ns
from ...odometry import FrontEnd, Tracks
from ...odometry.front_end import DEFAULT_MIN_PARALLAX
from ..runtime.base import ReportingNode
from ..runtime.settings import Setting

AUTO_THREADS = 4  # more would mostly wait for the serial parts

MIN_PARALLAX = Setting(
    "min_parallax",
    DEFAULT_MIN_PARALLAX,
    "Pixels of parallax until which the reference frame is held; 0 pairs consecutive frames.",
    limits=(0, 1000),
    tunable=True,
)
THREADS = Setting(
    "threads",
    0,
    f"For SIFT and matching, to cut the latency. 0: one a core, up to {AUTO_THREADS}.",
    limits=(0, 16),
)
PAIRING_SETTINGS = (
    Setting(
        "max_snn_ratio",
        DEFAULT_MAX_SNN_RATIO,
        "Matches with a higher SNN ratio are dropped.",
        limits=(0.01, 1),
        tunable=True,
    ),
    MIN_PARALLAX,
    THREADS,
)


def front_end_threads(node: ReportingNode) -> int:
    return node.settings["threads"] or min(thread_count(None), AUTO_THREADS)


@dataclass(frozen=True, eq=False)
class View:
    """An image's header and its size, (0, 0) if unknown. Only feature_node has the pixels."""

    header: Any
    size: tuple[int, int]
    image: Any = None

    @property
    def stamp_ns(self) -> int:
        return stamp_ns(self.header.stamp)


@dataclass(frozen=True, eq=False)
class ViewPair:
    """`feature_rows` gives each match's row in the current features, if the node matched them."""

    reference: View
    current: View
    matches: Matches
    feature_rows: NDArray[np.int64] | None = None


_Frame = tuple[View, Features | Tracks]


class Pairing:
    """The shared front end, behind a guard against late frames and a clock that jumps back."""

    def __init__(
        self, node: ReportingNode, topic: str, on_pair: Callable[[ViewPair], None]
    ) -> None:
        self._settings, self._threads = node.settings, front_end_threads(node)
        self._on_pair = on_pair
        self._front_end = FrontEnd(self._match)
        self._order = node.stamp_order(topic, self._front_end.reset)
        self._tried: dict[int, tuple[View, NDArray[np.int64]]] = {}
        self._last_was_refused = False

    def add(self, view: View, features: Features | Tracks) -> bool:
        """Whether this frame gave a pair."""
        paired = [self._pair(frame) for frame in self._order.add(view.stamp_ns, (view, features))]
        return any(paired)

    def _pair(self, frame: _Frame) -> bool:
        view = frame[0]
        self._front_end.min_parallax = self._settings["min_parallax"]
        self._tried.clear()
        try:
            pair = self._front_end.add(view.stamp_ns, frame)
        except ValueError:
            if self._last_was_refused:  # the source has changed its descriptors for good
                self._front_end.reset()
                self._front_end.add(view.stamp_ns, frame)
            self._last_was_refused = not self._last_was_refused
            raise
        self._last_was_refused = False
        if pair is not None:
            reference, rows = self._tried[pair.reference_stamp_ns]
            self._on_pair(ViewPair(reference, view, pair.matches, rows))
        return pair is not None

    def _match(self, reference: _Frame, current: _Frame) -> Matches:
        indices, ratios = match_indices(
            reference[1], current[1], self._settings["max_snn_ratio"], threads=self._threads
        )
        self._tried[reference[0].stamp_ns] = reference[0], indices[:, 1]
        return gather_matches(reference[1], current[1], indices, ratios)
