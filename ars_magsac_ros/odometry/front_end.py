"""Chooses the reference frame that each new frame is matched with."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .. import _odometry
from ..features import match_features
from ..matches import OPTIONAL_COLUMNS, Matches
from .motion import checked_stamp

DEFAULT_MIN_PARALLAX = 1.0
MIN_SUPPORT = 20  # matches that move like their neighbours; chance gives next to none
FADED = 0.5  # of the support that the reference first had


@dataclass(frozen=True, eq=False)
class FramePair:
    """Matches from a reference frame (`points1`) to a later frame (`points2`)."""

    reference_stamp_ns: int
    stamp_ns: int
    matches: Matches


class _Frame(NamedTuple):
    stamp_ns: int
    features: Any


class _Overlap(NamedTuple):
    reference: _Frame
    matches: Matches
    support: float
    parallax: float


class FrontEnd:
    """Matches each frame with a reference frame that is held until there is enough parallax.

    `match(features1, features2)` returns `Matches`, from features of any kind; the default takes
    this package's. `min_parallax` is in pixels, and 0 pairs each frame with the last usable one.
    The choice depends on the features alone, so a live run and a replay make the same.
    """

    def __init__(
        self,
        match: Callable[[Any, Any], Matches] = match_features,
        *,
        min_parallax: float = DEFAULT_MIN_PARALLAX,
    ) -> None:
        if not 0 <= min_parallax < np.inf:
            raise ValueError(f"min_parallax must be 0 or more pixels, not {min_parallax!r}")
        self.match = match
        self.min_parallax = min_parallax
        self.reset()

    def reset(self) -> None:
        """Forgets all frames."""
        self._reference: _Frame | None = None
        self._spares: list[_Frame] = []  # tried in turn when the reference no longer matches
        self._first_support = 0.0
        self._last_stamp_ns: int | None = None

    @property
    def held_stamps(self) -> tuple[int, ...]:
        """The frames that a later pair can still have as its reference: three at most."""
        return tuple(frame.stamp_ns for frame in (self._reference, *self._spares) if frame)

    def add(self, stamp_ns: int, features: Any) -> FramePair | None:
        """The pair that ends at this frame, however poor. Only the first frame gives None."""
        frame = _Frame(checked_stamp("stamp_ns", stamp_ns), features)
        if self._last_stamp_ns is not None and stamp_ns <= self._last_stamp_ns:
            raise ValueError(
                f"stamp_ns ({stamp_ns}) must be later than the last frame's ({self._last_stamp_ns})"
            )
        if self._reference is None:
            self._reference, self._last_stamp_ns = frame, frame.stamp_ns
            return None
        overlap = self._overlap(self._reference, frame)
        for spare in self._spares:
            if overlap.support < MIN_SUPPORT:
                other = self._overlap(spare, frame)
                overlap = other if other.support > overlap.support else overlap
        self._hold_or_advance(overlap, frame)
        self._last_stamp_ns = frame.stamp_ns
        return FramePair(overlap.reference.stamp_ns, frame.stamp_ns, overlap.matches)

    def _overlap(self, reference: _Frame, frame: _Frame) -> _Overlap:
        matches = _as_sent(self.match(reference.features, frame.features))
        points = np.hstack([matches.points1, matches.points2])
        return _Overlap(reference, matches, *_odometry.measure_overlap(points))

    def _hold_or_advance(self, overlap: _Overlap, frame: _Frame) -> None:
        if overlap.support < MIN_SUPPORT:
            # The reference may match again after a flash; if not, tracking restarts from here.
            self._spares = [*self._spares[:1], frame]
            return
        if overlap.reference is not self._reference:
            self._reference, self._first_support = overlap.reference, 0.0
        self._first_support = self._first_support or overlap.support
        self._spares = [frame]
        if overlap.parallax >= self.min_parallax or overlap.support < FADED * self._first_support:
            self._reference, self._spares, self._first_support = frame, [], 0.0


def _as_sent(matches: Matches) -> Matches:
    """Rounded as the Matches message rounds them."""
    if not isinstance(matches, Matches):
        raise ValueError(f"match must return Matches, not {type(matches).__name__}")
    columns = {name: getattr(matches, name) for name in ("points1", "points2", *OPTIONAL_COLUMNS)}
    return Matches(
        **{name: rows.astype(np.float32) for name, rows in columns.items() if rows is not None}
    )
