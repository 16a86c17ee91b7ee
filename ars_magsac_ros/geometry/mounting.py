"""The camera's place on the robot, as people write it in a URDF."""

from __future__ import annotations

import numpy as np
from scipy.spatial.transform import Rotation

from .poses import BODY_FROM_OPTICAL, Pose, make_pose


def parse_mounting(text: str, name: str = "mounting") -> Pose:
    """base_from_camera, from "x y z roll pitch yaw" of the camera's body."""
    try:
        values = np.array(text.replace(",", " ").split(), np.float64)
    except ValueError:
        values = np.empty(0)
    if len(values) != 6 or not np.isfinite(values).all():
        raise ValueError(
            f'{name} must be "x y z roll pitch yaw" in metres and radians, not {text!r}'
        )
    body = Rotation.from_euler("xyz", values[3:]).as_matrix()
    return make_pose(body @ BODY_FROM_OPTICAL, values[:3])
