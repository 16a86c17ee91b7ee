"""ROS's own message_filters and cv_bridge where they work, and otherwise their stand-ins."""

from __future__ import annotations

from collections.abc import Callable
from importlib import import_module
from typing import Any

import numpy as np
from std_msgs.msg import Header

from . import stand_ins

try:
    from tf2_msgs.msg import TFMessage
except ImportError:  # part of every ROS distribution, but not on PyPI
    TFMessage = None

try:
    from foxglove_msgs.msg import CompressedVideo  # type: ignore[import-not-found]
except ImportError:  # it comes with the drivers that publish it
    CompressedVideo = None


def _real_or_stand_in(name: str, trial: Callable[[Any], object]) -> Any:
    """Importing is not enough: ROS 1 has the same names, and cv_bridge needs its own OpenCV."""
    try:
        module = import_module(name)
        trial(module)
    except Exception:
        return stand_ins
    return module


def _refuse_ros_1(module: Any) -> None:
    if hasattr(module, "rospy"):
        raise ImportError("this is ROS 1's message_filters")


def _try_a_bridge(module: Any) -> None:
    module.CvBridge().cv2_to_imgmsg(np.zeros((1, 1, 3), np.uint8), "bgr8", Header())


message_filters = _real_or_stand_in("message_filters", _refuse_ros_1)
cv_bridge = _real_or_stand_in("cv_bridge", _try_a_bridge)
