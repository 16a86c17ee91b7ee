"""Internal. A frame's features, with the ranges that depth or a second camera give them."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..camera import Camera
from . import rigid
from .rigid import Array

MIN_BASELINE = 1e-3  # metres


def checked_depth(depth: ArrayLike, camera: Camera) -> NDArray[np.float32]:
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


def checked_rig(right_camera: Camera | None, right_from_left: ArrayLike | None) -> Array:
    if not isinstance(right_camera, Camera) or right_from_left is None:
        raise ValueError("right_features need right_camera and right_from_left")
    transform = rigid.checked_transform("right_from_left", right_from_left)
    if np.linalg.norm(transform[:3, 3]) < MIN_BASELINE:
        raise ValueError("the stereo baseline is zero: right_from_left has no translation")
    return transform
