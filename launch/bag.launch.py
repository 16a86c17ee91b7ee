"""Visual odometry on a ROS 1 or ROS 2 bag, or on anything else that player_node plays."""

from ars_magsac_ros.nodes.launch_arguments import (
    ODOMETRY_ARGUMENTS,
    PLAYBACK_ARGUMENTS,
    recording_arguments,
)
from ars_magsac_ros.nodes.launching import describe

ARGUMENTS = {**recording_arguments(), **PLAYBACK_ARGUMENTS, **ODOMETRY_ARGUMENTS}


def generate_launch_description():
    return describe("bag.yaml", ARGUMENTS)
