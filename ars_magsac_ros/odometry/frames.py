"""Internal. One moment's features, depth and right image, checked for the core."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _odometry
from ..camera import Camera
from ..features import Features
from ..features.matching import check_descriptors
from ..features.tracks import Tracks
from .checks import checked_transform


class QuantisedFeatures(Features):
    """Float descriptors as the map keeps them. Their bytes are numbers, not bit strings."""

    __slots__ = ()
    is_quantised = True


def quantised(features: Features) -> Features:
    """A quarter of the size, and the same to the odometry. Bytes stay as they are."""
    if features.descriptors.dtype == np.uint8:
        return features
    rows = _odometry.quantised(features.descriptors)
    return QuantisedFeatures(
        features.points, descriptors=rows, scale=features.scale, angle=features.angle
    )


def capture(
    scale: str,
    stamp_ns: int,
    features: Features | Tracks | None,
    camera: Camera,
    depth: ArrayLike | None,
    right_features: Features | Tracks | None,
    right_camera: Camera | None,
    right_from_left: ArrayLike | None,
) -> _odometry.Capture:
    """What the scale source does not use is left out unchecked."""
    _check_view(features, camera)
    image = _checked_depth(depth, camera) if scale == "depth" and depth is not None else None
    right = None
    if scale == "stereo" and right_features is not None:
        if features is None or right_camera is None or right_from_left is None:
            raise ValueError("right_features need features, right_camera and right_from_left")
        _check_view(right_features, right_camera)
        if isinstance(features, Tracks) != isinstance(right_features, Tracks):
            raise ValueError("the two images must both have Features, or both Tracks")
        right = right_features, right_camera, checked_transform("right_from_left", right_from_left)
    return _odometry.Capture(stamp_ns, features, camera, image, right)


def _check_view(features: object, camera: object) -> None:
    if not isinstance(camera, Camera):
        raise ValueError(f"camera must be an ars.Camera, not {type(camera).__name__}")
    if features is not None and not isinstance(features, Features | Tracks):
        kind = type(features).__name__
        raise ValueError(f"features must be Tracks, Features or None, not {kind}")
    if isinstance(features, Features) and not isinstance(features, QuantisedFeatures):
        check_descriptors(features.descriptors)


def _checked_depth(depth: ArrayLike, camera: Camera) -> NDArray[np.float32]:
    image = np.asarray(depth)
    if image.ndim != 2 or image.dtype.kind != "f":
        raise ValueError(
            f"depth must be an (H, W) array of metres as floats, not {image.shape} {image.dtype}"
        )
    if image.shape != (camera.height, camera.width):
        raise ValueError(
            f"the depth image is {image.shape[1]} x {image.shape[0]}, but the camera's is "
            f"{camera.width} x {camera.height}: use depth that is registered to the image"
        )
    return np.ascontiguousarray(image, np.float32)
