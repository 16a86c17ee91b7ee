"""What TF says of the robot's frames, and where the camera sits on it. That is never assumed."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...geometry.mounting import parse_mounting
from ...geometry.poses import BODY_FROM_OPTICAL, Pose, invert, make_pose
from ...messages.poses import pose_from_message
from ...messages.transform_tree import TransformTree, frame_name
from ..runtime.base import ReportingNode
from ..runtime.libraries import TFMessage
from .topic import Input

LEVEL = 0.17  # the sine of ten degrees


class Transforms:
    """Follows /tf only until `settle`: a robot's is too busy to hear for nothing.

    `has_other_sensors` asks for TF even where the parameter `mounting` is set. `follows_odom` keeps
    /tf, for the transform to the base that another node may broadcast.
    """

    def __init__(self, node: ReportingNode, has_other_sensors: bool, follows_odom: bool) -> None:
        self._follows_odom = follows_odom
        self._node, self._base_frame = node, frame_name(node.settings["base_frame"])
        self._given = parse_mounting(text) if (text := node.settings["mounting"]) else None
        self._tree = TransformTree()
        self._static: dict[str, Any] = {}  # by child frame
        self._fixed: Input | None = None
        self._moving: Input | None = None
        self._may_hear_itself = False
        if TFMessage is not None and (self._given is None or has_other_sensors or follows_odom):
            self._fixed = Input(
                node, TFMessage, "/tf_static", self._add_static, depth=100, latched=True
            )
            self._moving = Input(node, TFMessage, "/tf", self._add_moving, depth=100)

    def lookup(self, target: str, source: str) -> Pose | None:
        """Between two cameras, in optical axes."""
        found = self._tree.lookup(target, source) if target and source else None
        if found is None:
            return None
        return invert(self._to_optical(target)) @ found @ self._to_optical(source)

    def camera_from(self, camera_frame: str, frame: str) -> Pose | None:
        """From any frame to a camera's optical axes."""
        found = self._tree.lookup(camera_frame, frame) if camera_frame and frame else None
        return None if found is None else invert(self._to_optical(camera_frame)) @ found

    @property
    def has_foreign_odom(self) -> bool:
        odom_frame = frame_name(self._node.settings["odom_frame"])
        return self._follows_odom and odom_frame in self._tree.ancestors(self._base_frame)

    def odom_from_base(self, stamp_ns: int) -> Pose | None:
        return self._tree.lookup(self._node.settings["odom_frame"], self._base_frame, stamp_ns)

    def base_from_camera(self, camera_frame: str) -> Pose | None:
        if self._given is not None:
            return self._given
        if not camera_frame or (found := self._tree.lookup(self._base_frame, camera_frame)) is None:
            return None
        self._check_parent()
        if self._is_body(camera_frame):
            self._node.health.warn(
                "optical",
                f"the images' frame '{camera_frame}' is not optical, and is taken to look along "
                "its x axis; give the images an optical frame, or set the parameter mounting",
            )
        else:
            self._node.health.clear("optical")
        return found @ self._to_optical(camera_frame)

    def settle(self) -> None:
        """The mountings have been read."""
        if self._moving is not None and not self._follows_odom:
            self._moving.close()

    def forget_moving(self) -> None:
        """A joint may have moved since /tf was last heard, or the clock has jumped back."""
        self._tree = TransformTree()
        for link in self._static.values():
            self._tree.add(link, static=True)
        if self._moving is not None:
            self._moving.open()

    def why_unknown(self, camera_frame: str) -> str:
        cause = f"TF has no transform from '{self._base_frame}' to '{camera_frame}'"
        if self._fixed is None:
            cause = "TF cannot be read without tf2_msgs"
        elif self._fixed.may_have_missed:
            cause += (
                f" (a publisher of {self._fixed.name} is not transient local, so what it sent "
                "before this node started is lost)"
            )
        return f"the camera's mounting is unknown: {cause}, and the parameter mounting is not set"

    def _to_optical(self, frame: str) -> Pose:
        return make_pose(BODY_FROM_OPTICAL, np.zeros(3)) if self._is_body(frame) else np.eye(4)

    def _is_body(self, frame: str) -> bool:
        """Simulators stamp images with the camera's link, whose x looks forward (REP 103)."""
        if "optical" in frame.lower():
            return False
        for link in self._static.values():
            turn = pose_from_message(link)[:3, :3]
            is_child = frame_name(link.header.frame_id) == frame_name(frame)
            if is_child and np.allclose(turn, BODY_FROM_OPTICAL, atol=0.05):
                return True
        pose = self._tree.lookup(self._base_frame, frame)
        if pose is None or "optical" in self._base_frame.lower():
            return False
        # A body's y is level. Were it optical, the camera would look up, or lie on its side.
        _, y_rise, z_rise = pose[2, :3]
        return bool(abs(y_rise) < LEVEL and (z_rise > LEVEL or frame.endswith("link")))

    def _check_parent(self) -> None:
        parents = self._tree.ancestors(self._base_frame)[1:]
        if parents and self._node.settings["publish_tf"] and not self._may_hear_itself:
            self._node.health.warn(
                "tf",
                f"another node already broadcasts '{parents[0]}' -> '{self._base_frame}', and a "
                "frame can have only one such link; set publish_tf:=false, or another base_frame",
            )
        self._may_hear_itself = True

    def _add_static(self, message: TFMessage) -> None:
        for link in message.transforms:
            self._tree.add(link, static=True)
            self._static[link.child_frame_id] = link

    def _add_moving(self, message: TFMessage) -> None:
        for link in message.transforms:
            self._tree.add(link, static=False)
