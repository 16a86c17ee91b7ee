"""Tentative correspondences between two images."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._arrays import column, real_array
from ._core import plain_copy

MAX_MATCHES = 1_000_000
OPTIONAL_COLUMNS = ("snn_ratio", "score", "scale1", "scale2", "angle1", "angle2")


class Matches:
    """N matches in pixels, as detected (still distorted), held as read-only float64 copies.

    `snn_ratio` is better when lower, `score` when higher. Scales are feature sizes in pixels, and
    angles are radians from +x towards +y. A row with NaN or infinity is never an inlier.
    """

    __slots__ = ("points1", "points2", *OPTIONAL_COLUMNS)

    def __init__(
        self,
        points1: ArrayLike,
        points2: ArrayLike,
        *,
        snn_ratio: ArrayLike | None = None,
        score: ArrayLike | None = None,
        scale1: ArrayLike | None = None,
        scale2: ArrayLike | None = None,
        angle1: ArrayLike | None = None,
        angle2: ArrayLike | None = None,
    ) -> None:
        self.points1 = _points("points1", points1)
        self.points2 = _points("points2", points2)
        count = len(self.points1)
        if len(self.points2) != count:
            raise ValueError(
                f"points1 and points2 must have equal lengths, not {count} and {len(self.points2)}"
            )
        self.snn_ratio = _optional("snn_ratio", snn_ratio, count)
        self.score = _optional("score", score, count)
        self.scale1 = _optional("scale1", scale1, count)
        self.scale2 = _optional("scale2", scale2, count)
        self.angle1 = _optional("angle1", angle1, count)
        self.angle2 = _optional("angle2", angle2, count)
        for kind, first, second in (("scale", scale1, scale2), ("angle", angle1, angle2)):
            if (first is None) != (second is None):
                raise ValueError(f"{kind}1 and {kind}2 must be given together")
        for name, sizes in (("scale1", self.scale1), ("scale2", self.scale2)):
            if sizes is not None and count and not sizes[sizes.argmin()] > 0:
                wrong = sizes[np.isfinite(sizes) & (sizes <= 0)]
                if len(wrong):
                    raise ValueError(f"{name} must hold positive feature sizes, not {wrong[0]}")

    def __len__(self) -> int:
        return len(self.points1)

    def __getitem__(self, rows: slice | NDArray[Any]) -> Matches:
        """The matches that a slice, a boolean mask or an index array selects."""
        columns = {name: values[rows] for name, values in self._columns().items()}
        return Matches(self.points1[rows], self.points2[rows], **columns)

    def __repr__(self) -> str:
        return f"<Matches: {len(self)} rows of {', '.join(['points', *self._columns()])}>"

    def _columns(self) -> dict[str, NDArray[np.float64]]:
        columns = {name: getattr(self, name) for name in OPTIONAL_COLUMNS}
        return {name: values for name, values in columns.items() if values is not None}


def _points(name: str, value: Any) -> NDArray[np.float64]:
    try:
        count = len(value)
    except TypeError:
        raise ValueError(f"{name} must be an (N, 2) array, not {type(value).__name__}") from None
    if count > MAX_MATCHES:
        raise ValueError(f"{name} has {count:,} rows; the limit is {MAX_MATCHES:,} matches")
    array = plain_copy(value, count, 2)
    if array is not None:
        return array
    array = real_array(name, value)
    if array.shape not in ((count, 2), (count, 1, 2), (0,)):
        raise ValueError(f"{name} must have shape (N, 2) or (N, 1, 2), not {array.shape}")
    return array.reshape(count, 2)


def _optional(name: str, value: Any, count: int) -> NDArray[np.float64] | None:
    return None if value is None else column(name, value, count)
