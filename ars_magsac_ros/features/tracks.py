"""What a tracker sees in one image."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .feature_set import keypoint_columns


class Tracks:
    """N points that a tracker follows, held as read-only copies.

    `ids` (N,) are distinct integers, and an id names the same point in every image, also in a
    stereo pair's right one. Give a new point a new id. `points`, `scale` and `angle` are as in
    `Features`.
    """

    __slots__ = ("angle", "ids", "points", "scale")

    def __init__(
        self,
        ids: ArrayLike,
        points: ArrayLike,
        *,
        scale: ArrayLike | None = None,
        angle: ArrayLike | None = None,
    ) -> None:
        self.points, self.scale, self.angle = keypoint_columns(points, scale, angle)
        self.ids = _checked_ids(ids, len(self.points))

    def __len__(self) -> int:
        return len(self.points)

    def __repr__(self) -> str:
        return f"<Tracks: {len(self)} points>"


def _checked_ids(value: Any, count: int) -> NDArray[np.int64]:
    given = np.asarray(value)
    if given.size and given.dtype.kind not in "iu":
        raise ValueError(f"ids must be integers, not {given.dtype}")
    if given.shape not in ((count,), (count, 1)):
        raise ValueError(f"ids must have shape ({count},), one per point, not {given.shape}")
    ids = given.astype(np.int64).reshape(count)
    ordered = np.sort(ids)
    if len(repeated := ordered[1:][ordered[1:] == ordered[:-1]]):
        raise ValueError(f"ids must be distinct within an image, but {repeated[0]} is repeated")
    ids.flags.writeable = False
    return ids
