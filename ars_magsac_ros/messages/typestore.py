"""The message types that bags are read and written with."""

from __future__ import annotations

from functools import cache, partial
from types import SimpleNamespace
from typing import Any

from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

IMAGE = "sensor_msgs/msg/Image"
COMPRESSED_IMAGE = "sensor_msgs/msg/CompressedImage"
COMPRESSED_VIDEO = "foxglove_msgs/msg/CompressedVideo"
FFMPEG_PACKET = "ffmpeg_image_transport_msgs/msg/FFMPEGPacket"
CAMERA_INFO = "sensor_msgs/msg/CameraInfo"
FEATURES = "ars_magsac_ros/msg/Features"
MATCHES = "ars_magsac_ros/msg/Matches"
TRACKS = "ars_magsac_ros/msg/Tracks"
ODOMETRY = "nav_msgs/msg/Odometry"
TWIST = "geometry_msgs/msg/Twist"
TWIST_STAMPED = "geometry_msgs/msg/TwistStamped"
IMU = "sensor_msgs/msg/Imu"
TF = "tf2_msgs/msg/TFMessage"

IMAGES = (IMAGE, COMPRESSED_IMAGE, COMPRESSED_VIDEO, FFMPEG_PACKET)
CONTENTS = dict.fromkeys(IMAGES, "images") | {
    FEATURES: "features",
    MATCHES: "matches",
    TRACKS: "tracks",
}
POSES = (
    ODOMETRY,
    "geometry_msgs/msg/PoseStamped",
    "geometry_msgs/msg/PoseWithCovarianceStamped",
    "geometry_msgs/msg/TransformStamped",
)
SPEEDS = (ODOMETRY, TWIST_STAMPED, "geometry_msgs/msg/TwistWithCovarianceStamped")

# msg/*.msg, which an installation without ROS does not have. A test keeps the two equal.
_OWN_DEFINITIONS = {
    FEATURES: """
        uint8 DESCRIPTOR_FLOAT32=0
        uint8 DESCRIPTOR_BINARY=1
        uint8 DESCRIPTOR_UINT8=2
        std_msgs/Header header
        float32[] points
        float32[] scale
        float32[] angle
        uint8 descriptor_type
        uint32 descriptor_length
        uint8[] descriptors
        uint32 width
        uint32 height
    """,
    MATCHES: """
        std_msgs/Header header
        std_msgs/Header reference_header
        float32[] points1
        float32[] points2
        float32[] snn_ratio
        float32[] score
        float32[] scale1
        float32[] scale2
        float32[] angle1
        float32[] angle2
        uint32 width1
        uint32 height1
        uint32 width2
        uint32 height2
    """,
    TRACKS: """
        std_msgs/Header header
        int64[] ids
        float32[] points
        float32[] scale
        float32[] angle
        uint32 width
        uint32 height
    """,
}
_FFMPEG_PACKET = """
    std_msgs/Header header
    int32 width
    int32 height
    string encoding
    uint64 pts
    uint8 flags
    bool is_bigendian
    uint8[] data
"""
_ROS1_TF = "geometry_msgs/TransformStamped[] transforms"
_VIDEO = "builtin_interfaces/Time timestamp\nstring frame_id\nuint8[] data\nstring format"


def type_name(recorded: str) -> str:
    """In the form of ROS 2. The message of the first tf is that of tf2 under another name."""
    package, _, name = recorded.replace("/msg/", "/").rpartition("/")
    if (package, name) == ("tf", "tfMessage"):
        return TF
    return f"{package}/msg/{name}" if package and "/" not in package else recorded


def make_typestore(ros1: bool = False, recorded: dict[str, str] | None = None) -> Typestore:
    """The standard types and ours. A definition `recorded` in a bag goes before one of ours."""
    store = get_typestore(Stores.ROS1_NOETIC if ros1 else Stores.ROS2_HUMBLE)
    for name, definition in (_OWN_DEFINITIONS | {FFMPEG_PACKET: _FFMPEG_PACKET}).items():
        text = (recorded or {}).get(name) or definition
        store.register({name: get_types_from_msg(text, name)[name]})
    if TF not in store.fielddefs:
        store.register(get_types_from_msg(_ROS1_TF, TF))
    store.register(get_types_from_msg(_VIDEO, COMPRESSED_VIDEO))
    return store


class MessageDecoder:
    """Serialized messages of either ROS as objects whose arrays share the memory of the bytes."""

    def __init__(self, recorded: dict[str, str]) -> None:
        self._store = cache(partial(make_typestore, recorded=recorded))

    def decode(self, data: bytes, kind: str, ros1: bool) -> Any:
        store, view = self._store(ros1), memoryview(data)
        if ros1 and kind == IMAGE:  # the RealSense SDK appends fields that it does not declare
            layout: Any = store.get_msgdef(kind)
            return layout.deserialize_ros1(view, 0, layout.cls, store)[0]
        message: Any = (store.deserialize_ros1 if ros1 else store.deserialize_cdr)(view, kind)
        if kind == COMPRESSED_VIDEO:  # gets the shape of a CompressedImage
            header = SimpleNamespace(stamp=message.timestamp, frame_id=message.frame_id)
            return SimpleNamespace(header=header, format=message.format, data=message.data)
        return message
