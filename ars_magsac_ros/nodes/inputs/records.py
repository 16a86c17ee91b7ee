"""Hidden topics of JSON between the player and the other nodes. Their form may change."""

from __future__ import annotations

import json
from collections.abc import Callable
from typing import Any

import numpy as np
from std_msgs.msg import String

from ..runtime.base import ReportingNode
from .topic import Input

IMU_TOPIC = "_imu_calibration"  # the recording's
DETAILS_TOPIC = "_frame_details"  # for each frame, what a report needs beyond `odom`
MAP_TOPIC = "_map_result"  # the corrected trajectory and the loops, once a recording has ended


def record_message(fields: dict[str, Any]) -> String:
    return String(data=json.dumps(fields, default=lambda array: array.tolist()))


def with_arrays(fields: dict[str, Any]) -> dict[str, Any]:
    return {key: np.array(one) if isinstance(one, list) else one for key, one in fields.items()}


def hear_records(
    node: ReportingNode, topic: str, handle: Callable[[dict[str, Any]], None], depth: int
) -> Input:
    def read(message: String) -> None:
        handle(json.loads(message.data))

    return Input(node, String, topic, read, depth=depth, latched=True)
