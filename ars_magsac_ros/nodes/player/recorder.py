"""Gathers what the nodes made of the player's frames into the summary and report of `run`."""

from __future__ import annotations

import json
from collections import OrderedDict
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from nav_msgs.msg import Odometry
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import String

from ... import msg
from ...datasets.sequence import Frame, Sequence
from ...geometry.poses import invert
from ...matches import Matches
from ...messages.features import matches_from_message
from ...messages.poses import pose_from_message
from ...messages.stamps import stamp_ns
from ...metrics.trajectory import pair_errors
from ...odometry import InertialState, Motion
from ...offline.description import describe, weights_hash
from ...offline.map_results import MapResult
from ...offline.run_folder import RunFolder
from ...offline.run_pipeline import PairResult
from ...slam import Loop
from ..inputs.records import DETAILS_TOPIC, MAP_TOPIC, hear_records, with_arrays
from ..inputs.topic import Input
from ..runtime.base import PARAMETERS_TOPIC, ReportingNode
from ..runtime.conversion import (
    landmarks_from_message,
    motion_from_message,
    result_from_message,
    state_from_messages,
)

KEPT_FRAMES = 40  # the latest played, or the latest to have served as a reference


class RunRecorder:
    """Joins the messages about each frame by stamp, and then calls `on_result` with that stamp."""

    def __init__(
        self, node: ReportingNode, sequence: Sequence, on_result: Callable[[int], None]
    ) -> None:
        self._node, self._on_result = node, on_result
        self._description = describe(sequence, "", node.settings.given())  # the scale comes later
        self._description |= {"nodes": {}, "weights_sha256": None}
        Input(node, String, PARAMETERS_TOPIC, self._note_parameters, depth=100, latched=True)
        out = Path(node.settings["out"]).expanduser() if node.settings["out"] else None
        self._map: MapResult | None = None
        self._folder = RunFolder(out, self._description, lambda: self._map, sequence.images_at)
        self._maps = hear_records(node, MAP_TOPIC, self._note_map, depth=1)
        self._details = hear_records(node, DETAILS_TOPIC, self._add_details, depth=100)
        self._recorded_ns = self._mapped_ns = -1
        self.map_error = ""  # why the map was not saved
        self._frames: OrderedDict[int, Frame] = OrderedDict()
        self._parts: dict[int, dict[str, Any]] = {}
        self._cloud: PointCloud2 | None = None
        self._matches: Input | None = None
        self.has_finished = False
        Input(node, Odometry, "odom", partial(self.add, "odom"), depth=100)
        topic = node.subtopic("relative_pose", "quality")
        self._quality = Input(node, msg.PoseQuality, topic, partial(self.add, "quality"), depth=100)
        if sequence.content == "images":
            self._matches = Input(
                node, msg.Matches, "matches", partial(self.add, "matches"), depth=30
            )
        if out is not None:
            keep = partial(setattr, self, "_cloud")
            Input(node, PointCloud2, "landmarks", keep, depth=1, latched=True)

    @property
    def pairs(self) -> int:
        return self._folder.summary.pairs

    @property
    def awaits_parameters(self) -> bool:
        names = {name for _, name in self._node.senders(PARAMETERS_TOPIC)}
        return not names <= self._description["nodes"].keys()

    @property
    def awaits_map(self) -> bool:
        """The odometry's node sends the corrected path once it hears that playback has ended."""
        return (
            self._maps.has_publisher
            and not self.has_finished
            and self._mapped_ns != self._recorded_ns
        )

    def add_frame(self, frame: Frame) -> None:
        self._frames[frame.stamp_ns] = replace(frame, depth=None, right_image=None, features=None)
        if len(self._frames) > KEPT_FRAMES:
            self._parts.pop(self._frames.popitem(last=False)[0], None)

    def add(self, topic: str, message: Any) -> None:
        self._add(topic, stamp_ns(message.header.stamp), message)

    def _add_details(self, fields: dict[str, Any]) -> None:
        self._add("details", fields["stamp_ns"], fields)

    def _add(self, topic: str, stamp: int, message: Any) -> None:
        if stamp not in self._frames:
            return
        parts = self._parts.setdefault(stamp, {})
        parts[topic] = message
        needed = {"relative_pose", "odom", "tracking"}
        if self._matches is not None and self._matches.has_publisher:
            needed.add("matches")
        if self._details.has_publisher:
            needed.add("details")
        # Live, it is sent only once this node has been found; it then comes well before odom.
        if self._node.settings["lossless"] and self._quality.has_publisher:
            needed.add("quality")
        if parts.keys() >= needed:
            self._parts = {later: rest for later, rest in self._parts.items() if later > stamp}
            self._on_result(stamp)
            if not self.has_finished:
                self._recorded_ns = stamp
                self._description["scale_source"] = parts["tracking"].scale_source
                self._folder.add(self._result(self._frames[stamp], parts))

    def finish(self, stopped_by: str | None) -> str:
        """Writes the files, and returns the summary."""
        self.has_finished = True
        return self._folder.finish(stopped_by)

    def _note_map(self, fields: dict[str, Any]) -> None:
        stamps, poses = (
            np.array(fields["stamps_ns"], np.int64),
            np.reshape(fields["poses"], (-1, 4, 4)),
        )
        loops = [Loop(**with_arrays(loop)) for loop in fields["loops"]]
        self._map = MapResult(stamps, poses, loops, fields["is_metric"])
        self._mapped_ns, self.map_error = fields["stamp_ns"], fields["error"]

    def _note_parameters(self, message: String) -> None:
        for name, values in json.loads(message.data).items():
            self._description["nodes"][name] = values
            if "prior" in values:  # the node that runs the network, whatever its name
                weights = values["weights"] if values["prior"] == "network" else None
                self._description["weights_sha256"] = weights_hash(weights, values["prior"])

    def _result(self, frame: Frame, parts: dict[str, Any]) -> PairResult:
        answer, tracking = parts["relative_pose"], parts["tracking"]
        motion = motion_from_message(answer)
        reference = self._reference(frame, motion.reference_stamp_ns)
        matches = matches_from_message(parts["matches"]) if "matches" in parts else frame.matches
        rows = np.asarray(answer.inliers)
        if matches is None:
            matches, rows = (
                _matches_from_rays(frame, motion, answer.match_count),
                np.arange(len(rows)),
            )
        errors = (np.nan, np.nan, np.nan)
        if reference.world_from_camera is not None and frame.world_from_camera is not None:
            truth = invert(reference.world_from_camera) @ frame.world_from_camera
            errors = pair_errors(motion, truth)
        probability = parts["quality"].probability if "quality" in parts else np.nan
        pose = result_from_message(answer, motion, rows, probability)
        state = state_from_messages(parts["odom"], tracking, motion.status)
        first_pose, map_reason = np.eye(4), ""
        if "details" in parts:
            fields = with_arrays(parts["details"])
            inertial = fields["inertial"] and InertialState(**with_arrays(fields["inertial"]))
            state = replace(state, camera_pose=fields["camera_pose"], inertial=inertial)
            first_pose, map_reason = fields["first_pose"], fields["map_reason"]
        landmarks, cloud, self._cloud = None, self._cloud, None
        if cloud is not None:
            ids, points = landmarks_from_message(cloud)
            from_odom = state.camera_pose @ invert(
                state.pose @ pose_from_message(tracking.mounting)
            )
            landmarks = ids, points @ from_odom[:3, :3].T + from_odom[:3, 3]
        pose_ms = 1e3 * (answer.prior_time + answer.estimation_time)
        times = np.nan, pose_ms, 1e3 * tracking.processing_time
        return PairResult(
            reference,
            frame,
            matches,
            pose,
            state,
            errors,
            *times,
            landmarks,
            first_pose,
            map_reason,
        )

    def _reference(self, frame: Frame, stamp: int) -> Frame:
        if stamp in self._frames:
            self._frames.move_to_end(stamp)
            return self._frames[stamp]
        truth = frame.world_from_reference  # only recorded matches have it
        return replace(frame, stamp_ns=stamp, image=None, world_from_camera=truth)


def _matches_from_rays(frame: Frame, motion: Motion, count: int) -> Matches:
    """pose_node keeps the matches that it finds itself. The inliers come first; the rest is NaN."""
    points = np.full((2, count, 2), np.nan)
    if frame.camera is not None:
        pixels = np.array([motion.rays1, motion.rays2]) @ frame.camera.K.T
        points[:, : pixels.shape[1]] = pixels[..., :2] / np.maximum(pixels[..., 2:], 1e-3)
    return Matches(*points)
