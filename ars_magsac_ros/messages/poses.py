"""Poses and speeds from ROS messages, without ROS."""

from __future__ import annotations

import math
from typing import Any

from ..geometry.poses import Pose, pose_from_quaternion


def pose_from_message(message: Any) -> Pose:
    """The 4 x 4 matrix of a Pose or a Transform, or of a message that wraps one, like Odometry."""
    while hasattr(message, "pose") or hasattr(message, "transform"):
        message = message.pose if hasattr(message, "pose") else message.transform
    if hasattr(message, "position"):
        p, q = message.position, message.orientation
    else:
        p, q = message.translation, message.rotation
    return pose_from_quaternion([p.x, p.y, p.z], [q.x, q.y, q.z, q.w])


def speed_from_message(message: Any) -> float:
    """Metres per second of a Twist, or of a message that wraps one; negative when reversing."""
    while hasattr(message, "twist"):
        message = message.twist
    velocity = message.linear
    speed = math.hypot(velocity.x, velocity.y, velocity.z)
    if not math.isfinite(speed):
        raise ValueError(f"the linear velocity must be finite, not {speed}")
    return -speed if velocity.x < 0 else speed
