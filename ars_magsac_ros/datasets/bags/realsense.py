"""What the RealSense SDK records in its own way. In a .db3, all but the frames is text."""

from __future__ import annotations

import re
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.spatial.transform import Rotation

from ...messages.typestore import CAMERA_INFO

if TYPE_CHECKING:
    from .bag import Bag

STRING, TRANSFORM = "std_msgs/msg/String", "geometry_msgs/msg/Transform"
_TEXTS = {"camera_info": CAMERA_INFO, r"tf/ref_\d+": TRANSFORM}


def meant_type(topic: str, recorded: str) -> str:
    """The type that a topic's text stands for, and otherwise the recorded one."""
    for ending, meant in _TEXTS.items():
        if recorded == STRING and re.fullmatch(rf"/device_\d+/sensor_\d+/\w+/{ending}", topic):
            return meant
    return recorded


def from_text(text: str, kind: str) -> Any:
    """A message of one of those types, from "key=value;key=value,value"."""
    given = dict(part.partition("=")[::2] for part in text.split(";"))

    def numbers(*keys: str) -> Any:
        return np.array(",".join(given[key] for key in keys).split(","), float)

    if kind == TRANSFORM:
        quaternion = Rotation.from_matrix(
            numbers("rotation").reshape(3, 3).T
        ).as_quat()  # by column
        return SimpleNamespace(
            translation=SimpleNamespace(**dict(zip("xyz", numbers("translation"), strict=True))),
            rotation=SimpleNamespace(**dict(zip("xyzw", quaternion, strict=True))),
        )
    width, height, fx, fy, cx, cy = numbers("width", "height", "fx", "fy", "ppx", "ppy")
    return SimpleNamespace(
        header=SimpleNamespace(stamp=SimpleNamespace(sec=0, nanosec=0), frame_id=""),
        width=int(width),
        height=int(height),
        distortion_model=given["model"],
        d=numbers("coeffs"),
        k=[fx, 0, cx, 0, fy, cy, 0, 0, 1],
        r=np.zeros(9),
        p=np.zeros(12),
        binning_x=0,
        binning_y=0,
        roi=SimpleNamespace(x_offset=0, y_offset=0, width=0, height=0),
    )


def depth_factor(bag: Bag, stream: str | None) -> float | None:
    """The units in a metre of a stream's sensor, which are not always millimetres."""
    sensor = (stream or "").rpartition("/")[0]
    for name in bag.topics_of(["std_msgs/msg/Float32", STRING]):
        if re.fullmatch(rf"{sensor}/option/Depth[ _]Units/value", name):
            text = str(bag.first(name).data)
            if not re.fullmatch(r"[0-9]*\.?[0-9]+(e-[0-9]+)?", text) or not 1e-9 < float(text) <= 1:
                raise ValueError(f"{bag.path}: {name} is {text[:40]!r}; give --depth-factor")
            return float(f"{1 / float(text):.6g}")
    return None
