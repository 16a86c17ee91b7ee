"""What TF says of the robot's frames, and where the camera sits on it. That is never assumed."""

from __future__ import annotations

from typing import Any

from ..geometry.poses import Pose
from ..messages.transform_tree import TransformTree
from ..odometry.mounting import parse_mounting
from .base import ReportingNode
from .inputs import Input
from .libraries import TFMessage


class Transforms:
    """Follows /tf only while the mounting is sought: a robot's is too busy to hear for nothing.

    `with_static` asks for /tf_static even where the parameter `mounting` makes TF needless.
    """

    def __init__(self, node: ReportingNode, with_static: bool) -> None:
        self._base_frame = node.settings["base_frame"]
        self._given = parse_mounting(text) if (text := node.settings["mounting"]) else None
        self._tree = TransformTree()
        self._static: dict[str, Any] = {}  # by child frame
        self._moving: Input | None = None
        if TFMessage is not None and (self._given is None or with_static):
            Input(node, TFMessage, "/tf_static", self._add_static, depth=100, latched=True)
        if TFMessage is not None and self._given is None:
            self._moving = Input(node, TFMessage, "/tf", self._add_moving, depth=100)

    def lookup(self, target: str, source: str) -> Pose | None:
        return self._tree.lookup(target, source) if target and source else None

    def base_from_camera(self, camera_frame: str) -> Pose | None:
        if self._moving is None:
            return self._given
        found = self.lookup(self._base_frame, camera_frame)
        if found is not None:
            self._moving.close()
        return found

    def forget_moving(self) -> None:
        """A joint may have moved since /tf was last heard."""
        self._tree = TransformTree()
        for link in self._static.values():
            self._tree.add(link, static=True)
        if self._moving is not None:
            self._moving.open()

    def why_unknown(self, camera_frame: str) -> str:
        cause = f"TF has no transform from '{self._base_frame}' to '{camera_frame}'"
        if TFMessage is None:
            cause = "TF cannot be read without tf2_msgs"
        return f"the camera's mounting is unknown: {cause}, and the parameter mounting is not set"

    def _add_static(self, message: TFMessage) -> None:
        for link in message.transforms:
            self._tree.add(link, static=True)
            self._static[link.child_frame_id] = link

    def _add_moving(self, message: TFMessage) -> None:
        for link in message.transforms:
            self._tree.add(link, static=False)
