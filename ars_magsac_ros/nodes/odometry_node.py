"""odometry_node: relative poses and a source of scale in, a trajectory out."""

from __future__ import annotations

from typing import Any

from .. import msg
from ..odometry import Motion, Odometry, State
from ..odometry.motion import checked_motion
from .inputs.group import InputGroup
from .runtime.base import spin
from .runtime.conversion import motion_from_message
from .trajectory.frame_inputs import FrameInputs
from .trajectory.node import TRAJECTORY_SETTINGS, TrajectoryNode, Waiting

SETTINGS = TRAJECTORY_SETTINGS
FRONT_END_TOPICS = ("matches", "features", "tracks")


class OdometryNode(TrajectoryNode):
    def __init__(self) -> None:
        super().__init__("odometry_node", SETTINGS, "relative_pose", FRONT_END_TOPICS)
        self._frames = FrameInputs(self, self.playback, self.transforms, self.advance)
        poses = InputGroup(self, self.playback)
        poses.add(msg.RelativePose, "relative_pose", self._on_pose, depth=100)

    def _on_pose(self, message: Any) -> None:
        motion = checked_motion(motion_from_message(message))
        self.enqueue(motion.stamp_ns, message.header.frame_id, motion, motion.reference_stamp_ns)

    def is_behind(self, item: Waiting) -> bool:
        return self._awaits_front_end() or self._frames.is_behind(item.stamp_ns)

    def _awaits_front_end(self) -> bool:
        """DDS may find it seconds after pose_node, and a replay must not start without features."""
        if self.health.counts["published"] or not self.settings["lossless"]:
            return False
        is_from_pose_node = self.senders(self.subtopic("relative_pose", "camera_info"))
        front_ends = map(self.senders, FRONT_END_TOPICS)
        return bool(is_from_pose_node) and not any(front_ends)

    def give_up(self, item: Waiting) -> None:
        self._frames.give_up(item.stamp_ns)

    def step(self, odometry: Odometry, item: Waiting) -> State:
        motion: Motion = item.content
        for stamp in (motion.reference_stamp_ns, motion.stamp_ns):
            with self.surviving("the frame's features"):
                self._frames.feed(odometry, stamp, item.camera_frame)
        return odometry.update(motion)

    def prepare(self, odometry: Odometry) -> None:
        with self.surviving("the frame's features"):
            self._frames.feed_ahead(odometry)

    def forget_stamps(self) -> None:
        self._frames.reset()


def main() -> None:
    spin(OdometryNode)


if __name__ == "__main__":
    main()
