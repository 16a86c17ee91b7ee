"""Publishes what is known in the map's frame: map -> odom (REP 105), the pose, path and loops."""

from __future__ import annotations

from collections import deque

import numpy as np
from geometry_msgs.msg import Point, PoseStamped, Vector3
from nav_msgs.msg import Path
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Bool, ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray  # type: ignore[import-untyped]

from ...geometry.epipolar import Array
from ...geometry.poses import Pose, invert
from ...odometry import State
from ...slam import Placement, Slam
from ..inputs.transforms import Transforms
from ..runtime.base import ReportingNode
from ..runtime.conversion import fill_pose, header_message, landmarks_message, transform_message
from ..runtime.libraries import TFMessage
from ..runtime.settings import Setting
from .outputs import Overview
from .serialized_path import SerializedPath

MAP_PERIOD = 2.0  # seconds between overviews, each of which holds the whole way
REPEAT_NS = 200_000_000  # between transforms while no frame comes
MARKER_SIZE = 0.01  # of the path's extent

MAP_OUTPUT_SETTINGS = (
    Setting("map_frame", "map", "The frame of the map, with z up."),
    Setting("publish_map_tf", True, "Broadcast map_frame to odom_frame on /tf."),
    Setting("transform_tolerance", 1.0, "Seconds by which that is stamped ahead.", (0, 60)),
)


class MapOutputs:
    def __init__(self, node: ReportingNode, slam: Slam, transforms: Transforms) -> None:
        self._node, self._slam, self._transforms = node, slam, transforms
        self._frame = node.settings["map_frame"]
        self.base_from_camera = np.eye(4)
        self._stamp_ns = self._sent_ns = self._clock_ns = 0
        self._map_from_odom: Pose | None = None
        # A stamp with the base in the map and in our own odom, until TF has come as far.
        self._fixes: deque[tuple[int, Pose, Pose]] = deque(maxlen=100)
        self._pose = node.output(PoseStamped, "slam/pose", depth=100)
        self._localised = node.output(Bool, "slam/localised", depth=1, latched=True)
        self._is_localised: bool | None = None
        self._set_localised(False)
        self._overviews = [
            Overview(node, Path, "slam/path", self._path, MAP_PERIOD),
            Overview(node, MarkerArray, "slam/loops", self._loops, MAP_PERIOD),
        ]
        self._cloud: PointCloud2 | None = None
        self._landmarks = Overview(node, PointCloud2, "slam/landmarks", lambda: self._cloud)
        self._tf = None
        if node.settings["publish_map_tf"] and TFMessage is None:
            node.log.info("tf2_msgs is not installed, so publish_map_tf has no effect.")
        elif node.settings["publish_map_tf"]:
            self._tf = node.create_publisher(TFMessage, "/tf", 100)
            node.on_tick.append(self._repeat)

    @property
    def origin(self) -> Pose:
        """The Slam's frame in map_frame. A map without a mounting of its own takes ours."""
        return self.base_from_camera if self._slam.origin is None else self._slam.origin

    def start(self, base_from_camera: Pose) -> None:
        self.base_from_camera, self._map_from_odom = base_from_camera, None  # `odom` is another
        self._fixes.clear()
        self.show_whole_map()

    def forget_stamps(self) -> None:
        self._fixes.clear()
        if self._transforms.has_foreign_odom:  # whose buffer would refuse the earlier stamps
            self._transforms.forget_moving()

    def publish(self, state: State, placement: Placement) -> None:
        self._stamp_ns, self._clock_ns = state.stamp_ns, self._now_ns()
        self._set_localised(placement.is_localised)
        if placement.is_localised and placement.camera_pose is not None:
            pose = self._base_in_map(placement.camera_pose)
            message = PoseStamped(header=self._header())
            fill_pose(message.pose, pose[:3, :3], pose[:3, 3])
            self._pose.publish(message)
            self._fixes.append((state.stamp_ns, pose, state.pose))
        self._broadcast(state.stamp_ns)
        for overview in self._overviews:
            overview.outdate()

    def show_whole_map(self) -> None:
        """It waits for the Slam's worker, and so is not for every frame."""
        if self._slam.keyframe_count:
            ids, points = self._slam.landmarks()
            self._cloud = landmarks_message(self._header(), ids, self._points_in_map(points))
            for overview in (*self._overviews, self._landmarks):
                overview.outdate(is_urgent=True)

    def _set_localised(self, is_localised: bool) -> None:
        if is_localised != self._is_localised:
            self._is_localised = is_localised
            self._localised.publish(Bool(data=is_localised))

    def _repeat(self) -> None:
        """Nav2's look-ups fail without a recent transform, changed or not."""
        stamp = self._stamp_ns + self._now_ns() - self._clock_ns
        if stamp >= self._sent_ns + REPEAT_NS:
            self._broadcast(stamp)

    def _broadcast(self, stamp_ns: int) -> None:
        if self._tf is None:
            return
        self._correct()
        if self._map_from_odom is not None:
            settings, self._sent_ns = self._node.settings, stamp_ns
            ahead_ns = stamp_ns + round(1e9 * settings["transform_tolerance"])
            header = header_message(ahead_ns, self._frame)
            link = transform_message(header, settings["odom_frame"], self._map_from_odom)
            self._tf.publish(TFMessage(transforms=[link]))

    def _correct(self) -> None:
        """From the latest fix, with `odom` as whoever broadcasts it had it at that stamp."""
        is_foreign = self._transforms.has_foreign_odom
        for age, (stamp, in_map, in_ours) in enumerate(reversed(self._fixes)):
            in_odom = self._transforms.odom_from_base(stamp) if is_foreign else in_ours
            if in_odom is not None:
                self._map_from_odom = in_map @ invert(in_odom)
                while len(self._fixes) > age:
                    self._fixes.popleft()
                break
        if len(self._fixes) == self._fixes.maxlen:
            text = "TF has no odom_frame -> base_frame at the images' stamps; is it on their clock?"
            self._node.health.warn("map_tf", text)
        else:
            self._node.health.clear("map_tf")

    def _base_in_map(self, camera_poses: Pose) -> Pose:
        return self.origin @ camera_poses @ invert(self.base_from_camera)

    def _points_in_map(self, points: Array) -> Array:
        origin = self.origin
        return points @ origin[:3, :3].T + origin[:3, 3]

    def _now_ns(self) -> int:
        return int(self._node.get_clock().now().nanoseconds)

    def _header(self) -> Header:
        return header_message(self._stamp_ns, self._frame)

    def _path(self) -> bytes:
        """The whole way, thinned to `path_length`."""
        stamps, poses = self._slam.trajectory()
        path = SerializedPath(self._frame, length := self._node.settings["path_length"])
        rows = np.linspace(len(stamps) - 1, 0, min(len(stamps), length)).astype(int)[::-1]
        path.extend(stamps[rows], self._base_in_map(poses[rows]))
        return path.serialized(self._stamp_ns)

    def _loops(self) -> MarkerArray:
        """A line between each loop's two cameras, and dots, as a closed loop's line is short."""
        ends = [(loop.position, loop.matched_position) for loop in self._slam.loops()]
        places = self._points_in_map(np.reshape(ends, (-1, 3)))
        points = [Point(x=x, y=y, z=z) for x, y, z in places.tolist()]
        way = self._slam.trajectory()[1][:, :3, 3]
        size = MARKER_SIZE * float(np.ptp(way, axis=0).max() if len(way) else 0) or 0.01
        markers = [
            Marker(
                header=self._header(),
                ns="loops",
                id=kind,
                type=kind,
                action=Marker.ADD if points else Marker.DELETE,
                points=points,
                scale=Vector3(x=width, y=width, z=width),
                color=ColorRGBA(r=1.0, g=0.2, b=0.6, a=1.0),
            )
            for kind, width in ((Marker.LINE_LIST, size / 4), (Marker.SPHERE_LIST, size))
        ]
        return MarkerArray(markers=markers)
