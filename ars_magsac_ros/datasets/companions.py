"""The depth or right images that go with a recording's frames, paired with them by time."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import groupby
from operator import itemgetter
from typing import Any

from ..messages.depth import DEPTH_SLOP_NS
from ..messages.stereo import STEREO_SLOP_NS

_SHARE_OF_PERIOD = 0.6  # a little over half: unsynchronised cameras always have a sample that near
_log = logging.getLogger(__name__)

# A stamp, and a function that decodes the pixels, or a right image's tracks.
Sample = tuple[int, Callable[[], Any]]


@dataclass(frozen=True)
class Companion:
    """`scale` is "depth" or "stereo". `samples` starts a new pass, in the order of time."""

    scale: str
    name: str
    samples: Callable[[], Iterator[Sample]]


class NearestSamples:
    """One pass over a companion, asked at rising times. It holds two samples."""

    def __init__(self, companion: Companion, step: int) -> None:
        self._name, self._step = companion.name, step
        self._slop = DEPTH_SLOP_NS if companion.scale == "depth" else STEREO_SLOP_NS
        self._samples = (next(alike) for _, alike in groupby(companion.samples(), itemgetter(0)))
        self._nearest = next(self._samples, None)
        self._next = next(self._samples, None)
        self._previous_ns: int | None = None
        self._asked = self._missed = 0
        self._least_miss = float("inf")

    def at(self, stamp_ns: int) -> Sample | None:
        """None for a drop-out: the sample of a neighbouring frame is not taken in its place."""
        while self._nearest and self._next and self._next[0] + self._nearest[0] < 2 * stamp_ns:
            self._nearest, self._next = self._next, next(self._samples, None)
        period = float("inf")
        if self._previous_ns is not None:
            period = (stamp_ns - self._previous_ns) / self._step
        elif self._nearest and self._next:
            period = self._next[0] - self._nearest[0]
        self._previous_ns = stamp_ns
        self._asked += 1
        offset = abs(self._nearest[0] - stamp_ns) if self._nearest else float("inf")
        if offset <= min(self._slop, _SHARE_OF_PERIOD * period):
            return self._nearest
        self._missed += 1
        self._least_miss = min(self._least_miss, offset)
        return None

    def report(self) -> None:
        if self._missed == self._asked:
            _log.warning(
                "%s matches no frame: its stamps are at least %.3f s from the images'. "
                "Is it on the same clock?",
                self._name,
                self._least_miss * 1e-9,
            )
        elif self._missed:
            _log.warning(
                "%s has nothing for %d of %d frames", self._name, self._missed, self._asked
            )
