"""The features of one image."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._arrays import real_array


class Features:
    """N keypoints in pixels, as detected (still distorted), held as read-only copies.

    (0, 0) is the centre of the top left pixel. `scale` is the feature's size in pixels, and `angle`
    is in radians from +x towards +y; either may be None. `descriptors` has one row for each point:
    uint8 rows are bit strings, and all others are compared by Euclidean distance.

    Numbers are float32, as in the messages, so that live and offline runs see the same values.
    """

    __slots__ = ("angle", "descriptors", "points", "scale")

    def __init__(
        self,
        points: ArrayLike,
        *,
        descriptors: ArrayLike,
        scale: ArrayLike | None = None,
        angle: ArrayLike | None = None,
    ) -> None:
        self.points, self.scale, self.angle = keypoint_columns(points, scale, angle)
        self.descriptors = _descriptors(descriptors, len(self.points))

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, rows: slice | NDArray[Any]) -> Features:
        """The features that a slice, a boolean mask or an index array selects."""
        return Features(
            self.points[rows],
            descriptors=self.descriptors[rows],
            scale=None if self.scale is None else self.scale[rows],
            angle=None if self.angle is None else self.angle[rows],
        )

    def __repr__(self) -> str:
        length, kind = self.descriptors.shape[1], self.descriptors.dtype
        return f"<Features: {len(self)} points, descriptors of {length} {kind}>"


def keypoint_columns(
    points: ArrayLike, scale: ArrayLike | None, angle: ArrayLike | None
) -> tuple[NDArray[np.float32], NDArray[np.float32] | None, NDArray[np.float32] | None]:
    """Checked, read-only copies."""
    array = _float32("points", points)
    if array.shape[1:] not in ((2,), (1, 2)) and array.shape != (0,):
        raise ValueError(f"points must have shape (N, 2) or (N, 1, 2), not {array.shape}")
    count = len(array)
    sizes = _column("scale", scale, count)
    if sizes is not None and (sizes <= 0).any():
        raise ValueError(f"scale must hold positive feature sizes, not {np.nanmin(sizes)}")
    return array.reshape(count, 2), sizes, _column("angle", angle, count)


def adopt_features(keypoints: NDArray[np.float32], descriptors: NDArray[np.float32]) -> Features:
    """From the core's rows of x, y, size and angle. Its descriptors need no check and no copy."""
    points, scale, angle = keypoints[:, :2], keypoints[:, 2], keypoints[:, 3]
    features = Features(points, descriptors=descriptors[:, :1], scale=scale, angle=angle)
    descriptors.flags.writeable = False
    features.descriptors = descriptors
    return features


def _frozen_copy(array: NDArray[Any], dtype: type) -> NDArray[Any]:
    with np.errstate(over="ignore"):
        copy: NDArray[Any] = np.array(array, dtype=dtype, order="C")
    copy.flags.writeable = False
    return copy


def _float32(name: str, value: Any) -> NDArray[np.float32]:
    is_float32 = type(value) is np.ndarray and value.dtype == np.float32
    return _frozen_copy(value if is_float32 else real_array(name, value), np.float32)


def _column(name: str, value: Any, count: int) -> NDArray[np.float32] | None:
    if value is None:
        return None
    array = _float32(name, value)
    if array.shape not in ((count,), (count, 1)):
        raise ValueError(f"{name} must have shape ({count},), one per point, not {array.shape}")
    return array.reshape(count)


def _descriptors(value: Any, count: int) -> NDArray[Any]:
    is_binary = str(getattr(value, "dtype", "")).endswith("uint8")  # NumPy's or torch's
    array = (
        _frozen_copy(np.asarray(value), np.uint8) if is_binary else _float32("descriptors", value)
    )
    if count == 0 and array.shape == (0,):
        return array.reshape(0, 0)
    if array.ndim != 2 or len(array) != count or (count and not array.shape[1]):
        raise ValueError(
            f"descriptors must have shape ({count}, length), one row per point, not {array.shape}"
        )
    if not is_binary and not np.isfinite(array).all():
        raise ValueError("descriptors must be finite, but hold NaN or infinity")
    return array
