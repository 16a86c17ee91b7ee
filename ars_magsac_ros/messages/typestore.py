"""The message types that bags are read and written with."""

from __future__ import annotations

from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

IMAGE = "sensor_msgs/msg/Image"
COMPRESSED_IMAGE = "sensor_msgs/msg/CompressedImage"
CAMERA_INFO = "sensor_msgs/msg/CameraInfo"
FEATURES = "ars_magsac_ros/msg/Features"
MATCHES = "ars_magsac_ros/msg/Matches"
ODOMETRY = "nav_msgs/msg/Odometry"
TWIST = "geometry_msgs/msg/Twist"
TWIST_STAMPED = "geometry_msgs/msg/TwistStamped"
TF = "tf2_msgs/msg/TFMessage"

CONTENTS = {IMAGE: "images", COMPRESSED_IMAGE: "images", FEATURES: "features", MATCHES: "matches"}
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
}
_ROS1_TF = "geometry_msgs/TransformStamped[] transforms"


def make_typestore(ros1: bool = False, recorded: dict[str, str] | None = None) -> Typestore:
    """The standard types and ours. For ours, a definition `recorded` in a bag takes precedence."""
    store = get_typestore(Stores.ROS1_NOETIC if ros1 else Stores.ROS2_HUMBLE)
    for name, definition in _OWN_DEFINITIONS.items():
        text = (recorded or {}).get(name, definition)
        store.register({name: get_types_from_msg(text, name)[name]})
    if TF not in store.fielddefs:
        store.register(get_types_from_msg(_ROS1_TF, TF))
    return store
