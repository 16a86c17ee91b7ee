"""The parts of message_filters and cv_bridge that the nodes use, for a ROS from PyPI."""

from __future__ import annotations

from array import array
from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from rclpy.time import Time
from sensor_msgs.msg import Image

from ...messages.stamps import stamp_ns

_CHANNELS = {"mono8": (), "bgr8": (3,)}


class SimpleFilter:
    def __init__(self) -> None:
        self._callbacks: list[Callable[[Any], None]] = []

    def registerCallback(self, callback: Callable[[Any], None]) -> None:
        self._callbacks.append(callback)

    def signalMessage(self, message: Any) -> None:
        for callback in self._callbacks:
            callback(message)


class Cache:
    def __init__(self, source: SimpleFilter, cache_size: int = 1) -> None:
        self._messages: deque[tuple[int, Any]] = deque(maxlen=cache_size)
        source.registerCallback(self._add)

    def getInterval(self, from_stamp: Time, to_stamp: Time) -> list[Any]:
        first, last = from_stamp.nanoseconds, to_stamp.nanoseconds
        return [message for stamp, message in self._messages if first <= stamp <= last]

    def _add(self, message: Any) -> None:
        self._messages.append((stamp_ns(message.header.stamp), message))


class CvBridge:
    def cv2_to_imgmsg(self, cvim: NDArray[np.uint8], encoding: str, header: Any) -> Image:
        if cvim.dtype != np.uint8 or cvim.shape[2:] != _CHANNELS[encoding]:
            raise TypeError(f"an image of shape {cvim.shape} and {cvim.dtype} is not {encoding}")
        height, width = cvim.shape[:2]
        data = array("B")
        data.frombytes(np.ascontiguousarray(cvim).reshape(-1).data)
        step = len(data) // height
        return Image(
            header=header, height=height, width=width, encoding=encoding, step=step, data=data
        )
