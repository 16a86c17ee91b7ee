"""Visual odometry on a ROS 1 or ROS 2 bag, or on anything else that player_node plays."""

from ars_magsac_ros.nodes.launch_arguments import ODOMETRY_ARGUMENTS, PLAYBACK_ARGUMENTS, Argument
from ars_magsac_ros.nodes.launching import describe

PLAYER = ("player_node",)
ARGUMENTS = {
    "bag": Argument(PLAYER, "A bag, video or folder.", parameter="dataset", default=None),
    **dict.fromkeys(("topic", "camera_file", "ground_truth", "speed_topic"), Argument(PLAYER)),
    **dict.fromkeys(("depth_topic", "depth_factor", "right_topic", "baseline"), Argument(PLAYER)),
    **PLAYBACK_ARGUMENTS,
    **ODOMETRY_ARGUMENTS,
}


def generate_launch_description():
    return describe("bag.yaml", ARGUMENTS)
