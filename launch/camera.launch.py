"""Visual odometry on a live camera, whose driver you start yourself."""

from ars_magsac_ros.nodes.launch_arguments import Argument, live_arguments
from ars_magsac_ros.nodes.launching import describe

ODOMETRY = ("odometry_node",)
ARGUMENTS = {
    **live_arguments(),
    "wheel_odom": Argument(ODOMETRY, "Odometry, for scale:=speed.", topic="wheel_odom"),
    "speed": Argument(ODOMETRY, "Or a TwistStamped.", topic="speed"),
}


def generate_launch_description():
    return describe("camera.yaml", ARGUMENTS)
