"""sensor_msgs/CameraInfo as a Camera."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..camera import Camera
from ..files.calibration import ros_distortion_model


def info_matrix(message: Any, name: str) -> NDArray[np.float64]:
    """The field k, r or p in three rows. ROS 1 wrote their names in capitals."""
    values = getattr(message, name if hasattr(message, name) else name.upper())
    return np.asarray(values, np.float64).reshape(3, -1)


def camera_from_message(message: Any, rectified: bool = False) -> Camera:
    """The camera of a sensor_msgs/CameraInfo, for the images as delivered: cropped and binned.

    K and D describe the raw image. For `rectified` images it is P, or K where a driver leaves P
    zero, without distortion.
    """
    matrix, model, coefficients = info_matrix(message, "k"), "plumb_bob", np.zeros(0)
    if not rectified:
        coefficients = np.asarray(message.d if hasattr(message, "d") else message.D, np.float64)
        model = ros_distortion_model(
            message.distortion_model, len(np.trim_zeros(coefficients, "b"))
        )
    elif (projection := info_matrix(message, "p")).any():
        matrix = projection[:, :3]
    full = Camera(matrix, message.width, message.height, model, coefficients)
    roi = message.roi
    binning = np.array([max(message.binning_x, 1), max(message.binning_y, 1)])
    size = np.array([roi.width or full.width, roi.height or full.height]) // binning
    if size.tolist() == [full.width, full.height]:
        return full
    K = full.K.copy()
    # A binned pixel's centre is the mean of the centres of the pixels in it.
    K[:2, 2] -= np.array([roi.x_offset, roi.y_offset]) + (binning - 1) / 2
    K[:2] /= binning[:, None]
    return Camera(K, int(size[0]), int(size[1]), model, coefficients)


def camera_info_fields(camera: Camera) -> dict[str, Any]:
    """Of a sensor_msgs/CameraInfo. Binning and the region of interest stay zero."""
    count = {"plumb_bob": 5, "rational_polynomial": 8, "equidistant": 4}[camera.distortion_model]
    return {
        "height": camera.height,
        "width": camera.width,
        "distortion_model": camera.distortion_model,
        "d": np.pad(camera.distortion, (0, count - len(camera.distortion))),
        "k": camera.K.flatten(),
        "r": np.eye(3).ravel(),
        "p": np.column_stack([camera.K, np.zeros(3)]).ravel(),
    }
