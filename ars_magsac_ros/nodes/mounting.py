"""Where the camera sits on the robot: from a parameter, or from TF. It is never assumed."""

from __future__ import annotations

from ..geometry.poses import Pose
from ..messages.transform_tree import TransformTree
from ..odometry.mounting import parse_mounting
from .base import ReportingNode
from .inputs import Input
from .libraries import TFMessage


class Mounting:
    def __init__(self, node: ReportingNode) -> None:
        self._base_frame = node.settings["base_frame"]
        self._given = parse_mounting(text) if (text := node.settings["mounting"]) else None
        self._tree = TransformTree()
        self._moving: Input | None = None
        if self._given is None and TFMessage is not None:
            Input(node, TFMessage, "/tf_static", self._add_static, depth=100, latched=True)
            self._moving = Input(node, TFMessage, "/tf", self._add_moving, depth=100)

    def base_from_camera(self, camera_frame: str) -> Pose | None:
        if self._moving is None:
            return self._given
        found = self._tree.lookup(self._base_frame, camera_frame) if camera_frame else None
        if found is None:
            self._moving.open()
        else:
            self._moving.close()  # a robot's /tf is too busy to follow for nothing
        return found

    def why_unknown(self, camera_frame: str) -> str:
        cause = f"TF has no transform from '{self._base_frame}' to '{camera_frame}'"
        if TFMessage is None:
            cause = "TF cannot be read without tf2_msgs"
        return f"the camera's mounting is unknown: {cause}, and the parameter mounting is not set"

    def _add_static(self, message: TFMessage) -> None:
        for link in message.transforms:
            self._tree.add(link, static=True)

    def _add_moving(self, message: TFMessage) -> None:
        for link in message.transforms:
            self._tree.add(link, static=False)
