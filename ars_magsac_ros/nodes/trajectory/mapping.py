"""Loops and saved maps: runs the Slam behind the odometry, and saves what it has mapped."""

from __future__ import annotations

import math
import time
from dataclasses import asdict
from pathlib import Path

from geometry_msgs.msg import PoseWithCovarianceStamped
from std_msgs.msg import String
from std_srvs.srv import Trigger

from ...geometry.poses import Pose, invert
from ...messages.poses import pose_from_message
from ...messages.transform_tree import frame_name
from ...odometry import Odometry, State
from ...offline.map_results import MapResult
from ...slam import Slam, check_map_path
from ..inputs.group import Playback
from ..inputs.records import MAP_TOPIC, record_message
from ..inputs.topic import Input
from ..inputs.transforms import Transforms
from ..runtime.base import ReportingNode
from ..runtime.settings import Setting
from .map_outputs import MAP_OUTPUT_SETTINGS, MapOutputs

MAP_SETTINGS = (
    Setting("loops", False, "Close loops, as map and save_map do too. odom is not corrected."),
    Setting("map", "", "A saved map, to find the camera in and to go on with."),
    Setting("localise", False, "Leave that map unchanged."),
    Setting("save_map", "", "The file for ~/save_map, also written at the end."),
    *MAP_OUTPUT_SETTINGS,
)


class Mapping:
    """`odometry` is a stand-in until `start`, so that a bad map ends the node at once."""

    def __init__(
        self, node: ReportingNode, odometry: Odometry, transforms: Transforms, playback: Playback
    ) -> None:
        self._node, self._playback, settings = node, playback, node.settings
        self._slam = Slam(
            odometry,
            map=Path(settings["map"]).expanduser() if settings["map"] else None,
            localise=settings["localise"],
            synchronous=settings["lossless"],
        )
        self._file = Path(settings["save_map"]).expanduser() if settings["save_map"] else None
        if self._file and settings["localise"]:
            raise ValueError(
                "parameter save_map does not apply with localise, which changes no map"
            )
        if self._file:
            check_map_path(self._file)
        self._outputs = MapOutputs(node, self._slam, transforms)
        self._results = node.output(String, MAP_TOPIC, depth=1, latched=True)
        self._began_at = math.inf  # on the monotonic clock
        self._hint: Pose | None = None  # of the base; it waits for the mounting
        self._unsaved_ns: int | None = None  # the last frame's stamp, until `finish`
        Input(node, PoseWithCovarianceStamped, "initialpose", self._on_hint, depth=1)
        node.create_service(Trigger, "~/save_map", self._on_save)
        node.on_tick.append(self._watch_playback)

    def start(self, odometry: Odometry, base_from_camera: Pose) -> None:
        self._slam.odometry = odometry
        self._outputs.start(base_from_camera)

    def update(self, state: State, reference_ns: int | None) -> str:
        """Returns why the frame is not localised. `reference_ns` is a pair's first stamp."""
        health, outputs = self._node.health, self._outputs
        if self._began_at == math.inf and reference_ns is not None:
            self._slam.add_origin(reference_ns, self._slam.odometry.first_camera_pose())
        self._began_at = min(self._began_at, time.monotonic())
        if (hint := self._hint) is not None:
            self._hint = None
            self._slam.hint(invert(outputs.origin) @ hint @ outputs.base_from_camera)
        placement = self._slam.update(state)
        self._unsaved_ns = state.stamp_ns
        outputs.publish(state, placement)
        health.counts["loops"] += len(placement.new_loops)
        health.values["localised"] = placement.is_localised
        health.values["keyframes"] = self._slam.keyframe_count
        if placement.is_localised:
            health.clear("localised")
        else:
            health.warn("localised", f"not localised: {placement.reason}")
        return placement.reason

    def forget_stamps(self) -> None:
        self._outputs.forget_stamps()

    def finish(self) -> bool:
        """Saves the map, and hands the player its results. False if saving failed."""
        if self._unsaved_ns is None:
            return "save_map" not in self._node.health
        self._slam.finish()
        self._outputs.show_whole_map()
        is_saved, text = self._save() if self._file else (True, "")
        fields = {"stamp_ns": self._unsaved_ns, "error": "" if is_saved else text}
        self._results.publish(record_message(fields | asdict(MapResult.of(self._slam))))
        self._unsaved_ns = None
        return is_saved

    def _save(self) -> tuple[bool, str]:
        if self._file is None:
            return False, "the parameter save_map is not set"
        try:
            self._slam.save(self._file)
        except (ValueError, OSError) as error:
            self._node.health.error("save_map", text := f"the map is not saved: {error}")
            return False, text
        self._node.health.clear("save_map")
        self._node.log.info(text := f"Saved {self._slam.keyframe_count} keyframes to {self._file}")
        return True, text

    def _watch_playback(self) -> None:
        if self._unsaved_ns is not None and self._playback.has_stopped_since(self._began_at):
            self.finish()

    def _on_save(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        response.success, response.message = self._save()
        self._outputs.show_whole_map()
        return response

    def _on_hint(self, message: PoseWithCovarianceStamped) -> None:
        frame, ours = message.header.frame_id, self._node.settings["map_frame"]
        if frame_name(frame) not in ("", frame_name(ours)):
            raise ValueError(f"its frame is '{frame}', not '{ours}'")
        self._hint = pose_from_message(message.pose.pose)
