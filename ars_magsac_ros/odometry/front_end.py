"""Chooses the reference frame that each new frame is matched with."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _odometry
from ..features import match_features
from ..matches import OPTIONAL_COLUMNS, Matches
from .checks import checked_stamp

DEFAULT_MIN_PARALLAX = 1.0


@dataclass(frozen=True, eq=False)
class FramePair:
    """Matches from a reference frame (`points1`) to a later frame (`points2`)."""

    reference_stamp_ns: int
    stamp_ns: int
    matches: Matches


class FrontEnd:
    """Matches each frame with a reference frame that is held until there is enough parallax.

    `match(features1, features2)` returns `Matches`, from features of any kind; the default takes
    `Features` or `Tracks`. `min_parallax` is in pixels, and 0 pairs each frame with the last usable
    one. The choice depends on the features alone, so a live run and a replay make the same.
    """

    def __init__(
        self,
        match: Callable[[Any, Any], Matches] = match_features,
        *,
        min_parallax: float = DEFAULT_MIN_PARALLAX,
    ) -> None:
        check_min_parallax(min_parallax)
        self.match = match
        self.min_parallax = min_parallax
        self.reset()

    def reset(self) -> None:
        """Forgets all frames."""
        self._choice = _odometry.ReferenceChoice()
        self._held: dict[int, Any] = {}  # features, by stamp
        self._last_stamp_ns: int | None = None

    @property
    def held_stamps(self) -> tuple[int, ...]:
        """The frames that a later pair can still have as its reference: three at most."""
        return tuple(self._held)

    def add(self, stamp_ns: int, features: Any) -> FramePair | None:
        """The pair that ends at this frame, however poor. Only the first frame gives None."""
        stamp_ns = checked_stamp("stamp_ns", stamp_ns)
        if self._last_stamp_ns is not None and stamp_ns <= self._last_stamp_ns:
            raise ValueError(
                f"stamp_ns ({stamp_ns}) must be later than the last frame's ({self._last_stamp_ns})"
            )
        tried: dict[int, Matches] = {}

        def overlap(held_ns: int) -> _odometry.Overlap:
            matches = tried[held_ns] = _as_sent(self.match(self._held[held_ns], features))
            return _odometry.Overlap(np.hstack([matches.points1, matches.points2]))

        chosen_ns = self._choice.add(stamp_ns, self.min_parallax, overlap)
        self._held = {one: self._held.get(one, features) for one in self._choice.held()}
        self._last_stamp_ns = stamp_ns
        return None if chosen_ns is None else FramePair(chosen_ns, stamp_ns, tried[chosen_ns])


def check_min_parallax(min_parallax: float) -> None:
    if not 0 <= min_parallax < np.inf:
        raise ValueError(f"min_parallax must be 0 or more pixels, not {min_parallax!r}")


def _as_sent(matches: Matches) -> Matches:
    """Rounded as the Matches message rounds them."""
    if not isinstance(matches, Matches):
        raise ValueError(f"match must return Matches, not {type(matches).__name__}")
    columns = {name: getattr(matches, name) for name in ("points1", "points2", *OPTIONAL_COLUMNS)}
    return Matches(
        **{name: rows.astype(np.float32) for name, rows in columns.items() if rows is not None}
    )
