"""Writes a sequence as a rosbag2, with the topics of player_node."""

from __future__ import annotations

import os
from collections.abc import Iterable
from typing import Any

import cv2
import numpy as np
import yaml
from rosbags.interfaces import (
    Qos,
    QosDurability,
    QosHistory,
    QosLiveliness,
    QosReliability,
    QosTime,
)
from rosbags.rosbag2 import StoragePlugin, Writer

from ..features.tracks import Tracks
from ..files import FilePath
from ..files.atomic import atomic_path
from ..files.calibration import NOISE_KEYS
from ..files.images import Image
from ..geometry.poses import Pose, quaternion
from ..imu import Imu
from ..messages import typestore as types
from ..messages.cameras import camera_info_fields
from ..messages.depth import Depth, compressed_depth_fields, depth_fields
from ..messages.features import features_fields, matches_fields, tracks_fields
from ..messages.images import image_fields
from ..messages.stereo import stereo_info_fields
from .bags.inertial import IMU_CALIBRATION
from .bags.recording import SYNTHETIC_KEY
from .sequence import Frame

STORAGES = {"mcap": StoragePlugin.MCAP, "sqlite3": StoragePlugin.SQLITE3}
WORLD_FRAME, IMU_FRAME = "world", "imu"
_NEVER = QosTime(0, 0)
_LATCHED = Qos(
    history=QosHistory.KEEP_LAST,
    depth=1,
    reliability=QosReliability.RELIABLE,
    durability=QosDurability.TRANSIENT_LOCAL,
    deadline=_NEVER,
    lifespan=_NEVER,
    liveliness=QosLiveliness.AUTOMATIC,
    liveliness_lease_duration=_NEVER,
    avoid_ros_namespace_conventions=False,
)


def write_bag(
    path: FilePath,
    frames: Iterable[Frame],
    *,
    frame_id: str = "camera",
    storage: str = "mcap",
    compressed: bool = False,
    synthetic: bool = False,
    imu: Imu | None = None,
) -> int:
    """Writes a new bag folder, whole or not at all, and returns the number of frames."""
    if os.path.lexists(path):
        raise ValueError(f"{path} already exists; choose another output, or remove it")
    count = 0
    with (
        atomic_path(path) as folder,
        Writer(folder, version=8, storage_plugin=STORAGES[storage]) as writer,
    ):
        if synthetic:
            writer.set_custom_data(SYNTHETIC_KEY, "true")
        topics = _Topics(writer, frame_id, compressed)
        for frame in frames:
            if imu and not count:
                first_ns = min([frame.stamp_ns, *(sample[0] for sample in frame.imu_samples)])
                topics.write_imu_mounting(first_ns, imu.camera_from_imu)
            topics.write(frame)
            count += 1
        if imu:  # with Kalibr's keys
            values = {key: getattr(imu, key) for key in NOISE_KEYS}
            text = yaml.safe_dump(values | {"timeshift_cam_imu": imu.time_shift})
            (folder / IMU_CALIBRATION).write_text(text, encoding="utf-8")
    return count


class _Topics:
    def __init__(self, writer: Writer, frame_id: str, compressed: bool) -> None:
        self._writer = writer
        self._frame_id = frame_id
        self._right_frame_id = f"{frame_id}_right"
        self._compressed = compressed
        self._store = types.make_typestore()
        self._connections: dict[str, Any] = {}
        self._latest_truth = self._latest_depth = -1

    def write(self, frame: Frame) -> None:
        """The content goes last, so that a replay has delivered all that it needs."""
        stamp = frame.stamp_ns
        if frame.reference_stamp_ns is not None:
            self._write_truth(frame.reference_stamp_ns, frame.world_from_reference)
        self._write_truth(stamp, frame.world_from_camera)
        for sampled, speed in frame.speeds:
            twist = self._twist(speed)
            self._write("/speed", types.TWIST_STAMPED, sampled, "base_link", twist=twist)
        for sample in frame.imu_samples:
            self._write_imu(*sample)
        if frame.camera and frame.right_camera and frame.right_from_left is not None:
            left, right = stereo_info_fields(
                frame.camera, frame.right_camera, frame.right_from_left
            )
            self._write_info("/camera_info", stamp, self._frame_id, left)
            self._write_info("/right/camera_info", stamp, self._right_frame_id, right)
        elif frame.camera is not None:
            self._write_info(
                "/camera_info", stamp, self._frame_id, camera_info_fields(frame.camera)
            )
        if frame.right_image is not None:
            topic, kind, fields = self._image(frame.right_image)
            self._write(f"/right{topic}", kind, stamp, self._right_frame_id, **fields)
        if frame.right_tracks is not None:
            fields = tracks_fields(frame.right_tracks) | {"width": 0, "height": 0}
            self._write("/right/tracks", types.TRACKS, stamp, self._right_frame_id, **fields)
        if frame.depth is not None:
            self._write_depth(frame.depth_stamp_ns or stamp, frame.depth)
        topic, kind, fields = self._content(frame)
        self._write(topic, kind, stamp, self._frame_id, **fields)

    def write_imu_mounting(self, stamp: int, camera_from_imu: Pose) -> None:
        pose = self._make(
            "geometry_msgs/msg/Transform",
            self._make("geometry_msgs/msg/Vector3", *camera_from_imu[:3, 3]),
            self._make("geometry_msgs/msg/Quaternion", *quaternion(camera_from_imu)),
        )
        header = self._header(stamp, self._frame_id)
        link = self._make("geometry_msgs/msg/TransformStamped", header, IMU_FRAME, pose)
        connection = self._writer.add_connection(
            "/tf_static", types.TF, typestore=self._store, offered_qos_profiles=[_LATCHED]
        )
        data = self._store.serialize_cdr(self._make(types.TF, [link]), types.TF)
        self._writer.write(connection, stamp, data)

    def _write_imu(self, stamp: int, rate: tuple[float, ...], force: tuple[float, ...]) -> None:
        self._write(
            "/imu",
            types.IMU,
            stamp,
            IMU_FRAME,
            orientation=self._make("geometry_msgs/msg/Quaternion", 0, 0, 0, 1),
            orientation_covariance=np.array([-1.0] + [0.0] * 8),  # absent
            angular_velocity=self._make("geometry_msgs/msg/Vector3", *rate),
            angular_velocity_covariance=np.zeros(9),
            linear_acceleration=self._make("geometry_msgs/msg/Vector3", *force),
            linear_acceleration_covariance=np.zeros(9),
        )

    def _content(self, frame: Frame) -> tuple[str, str, dict[str, Any]]:
        width, height = frame.size or (0, 0)
        if isinstance(frame.features, Tracks):
            fields = tracks_fields(frame.features)
            return "/tracks", types.TRACKS, fields | {"width": width, "height": height}
        if frame.features is not None:
            fields = features_fields(frame.features)
            return "/features", types.FEATURES, fields | {"width": width, "height": height}
        if frame.matches is not None and frame.reference_stamp_ns is not None:
            fields = matches_fields(frame.matches)
            fields["reference_header"] = self._header(frame.reference_stamp_ns, self._frame_id)
            fields |= {"width1": width, "height1": height, "width2": width, "height2": height}
            return "/matches", types.MATCHES, fields
        assert frame.image is not None
        return self._image(frame.image)

    def _image(self, image: Image) -> tuple[str, str, dict[str, Any]]:
        if not self._compressed:
            return "/image", types.IMAGE, image_fields(image)
        fields = {
            "format": "mono8; png compressed ",
            "data": cv2.imencode(".png", image)[1].ravel(),
        }
        return "/image/compressed", types.COMPRESSED_IMAGE, fields

    def _write_depth(self, stamp: int, depth: Depth) -> None:
        if stamp <= self._latest_depth:  # the nearest of two frames
            return
        self._latest_depth = stamp
        topic, kind, encode = "/depth", types.IMAGE, depth_fields
        if self._compressed:
            topic, kind = "/depth/compressedDepth", types.COMPRESSED_IMAGE
            encode = compressed_depth_fields
        self._write(topic, kind, stamp, self._frame_id, **encode(depth))

    def _write_info(self, topic: str, stamp: int, frame_id: str, fields: dict[str, Any]) -> None:
        whole = self._make("sensor_msgs/msg/RegionOfInterest", 0, 0, 0, 0, False)
        fields |= {"binning_x": 0, "binning_y": 0, "roi": whole}
        self._write(topic, types.CAMERA_INFO, stamp, frame_id, **fields)

    def _write_truth(self, stamp: int, world_from_camera: Pose | None) -> None:
        if world_from_camera is None or stamp <= self._latest_truth:
            return
        self._latest_truth = stamp
        pose = self._make(
            "geometry_msgs/msg/Pose",
            self._make("geometry_msgs/msg/Point", *world_from_camera[:3, 3]),
            self._make("geometry_msgs/msg/Quaternion", *quaternion(world_from_camera)),
        )
        unknown = np.eye(6).ravel() * 1e6
        self._write(
            "/ground_truth",
            types.ODOMETRY,
            stamp,
            WORLD_FRAME,
            child_frame_id=self._frame_id,
            pose=self._make("geometry_msgs/msg/PoseWithCovariance", pose, np.zeros(36)),
            twist=self._make("geometry_msgs/msg/TwistWithCovariance", self._twist(0), unknown),
        )

    def _write(self, topic: str, kind: str, stamp: int, frame_id: str, /, **fields: Any) -> None:
        if topic not in self._connections:
            connection = self._writer.add_connection(topic, kind, typestore=self._store)
            self._connections[topic] = connection
        message = self._make(kind, header=self._header(stamp, frame_id), **fields)
        self._writer.write(
            self._connections[topic], stamp, self._store.serialize_cdr(message, kind)
        )

    def _twist(self, speed: float) -> Any:
        linear, angular = (self._make("geometry_msgs/msg/Vector3", x, 0, 0) for x in (speed, 0))
        return self._make("geometry_msgs/msg/Twist", linear, angular)

    def _header(self, stamp: int, frame_id: str) -> Any:
        seconds, nanoseconds = divmod(stamp, 1_000_000_000)
        if seconds >= 2**31:
            raise ValueError(f"the time {seconds} s is too large for a ROS message")
        time = self._make("builtin_interfaces/msg/Time", seconds, nanoseconds)
        return self._make("std_msgs/msg/Header", time, frame_id)

    def _make(self, kind: str, /, *values: Any, **fields: Any) -> Any:
        return self._store.types[kind](*values, **fields)
