"""Visual odometry on a ROS 1 or ROS 2 bag, or on anything else that player_node plays."""

from ars_magsac_ros.nodes.launch_arguments import ODOMETRY_ARGUMENTS, PLAYBACK_ARGUMENTS, Argument
from ars_magsac_ros.nodes.launching import describe
from ars_magsac_ros.nodes.player_node import DATA_SETTINGS

PLAYER = ("player_node",)
ARGUMENTS = {
    "bag": Argument(PLAYER, "A bag, video or folder.", parameter="dataset", default=None),
    **{setting.name: Argument(PLAYER) for setting in DATA_SETTINGS},
    **PLAYBACK_ARGUMENTS,
    **ODOMETRY_ARGUMENTS,
}


def generate_launch_description():
    return describe("bag.yaml", ARGUMENTS)
