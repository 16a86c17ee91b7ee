"""Visual odometry in metres on a live stereo camera. The topics default to a RealSense's."""

from ars_magsac_ros.nodes.launch_arguments import live_arguments, stereo_arguments
from ars_magsac_ros.nodes.launching import describe

LEFT, RIGHT = "/camera/camera/infra1", "/camera/camera/infra2"
ARGUMENTS = {
    **live_arguments(f"{LEFT}/image_rect_raw", f"{LEFT}/camera_info", "/camera/camera/imu"),
    **stereo_arguments(f"{RIGHT}/image_rect_raw", f"{RIGHT}/camera_info"),
}


def generate_launch_description():
    return describe("stereo.yaml", ARGUMENTS)
