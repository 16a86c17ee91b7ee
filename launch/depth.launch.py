"""Visual odometry in metres on a live depth camera. The topics default to a RealSense's."""

from ars_magsac_ros.nodes.launch_arguments import Argument, live_arguments
from ars_magsac_ros.nodes.launching import describe

COLOR = "/camera/camera/color"
ODOMETRY = ("odometry_node",)
ARGUMENTS = {
    **live_arguments(f"{COLOR}/image_raw", f"{COLOR}/camera_info", "/camera/camera/imu"),
    "depth": Argument(
        ODOMETRY,
        "Depth that is registered to the images.",
        topic="depth",
        default="/camera/camera/aligned_depth_to_color/image_raw",
    ),
    "depth_factor": Argument(ODOMETRY),
}


def generate_launch_description():
    return describe("depth.yaml", ARGUMENTS)
