"""Visual odometry on a KITTI sequence or raw drive, or without arguments on the rendered drive."""

from ars_magsac_ros.nodes.launch_arguments import ODOMETRY_ARGUMENTS, PLAYBACK_ARGUMENTS, Argument
from ars_magsac_ros.nodes.launching import describe

PLAYER = ("player_node",)
ARGUMENTS = {
    "dataset": Argument(PLAYER, "KITTI's root, a sequence's folder, a raw drive's, or demo."),
    "sequence": Argument(PLAYER, "Which sequence under the root, as in 07."),
    **PLAYBACK_ARGUMENTS,
    **ODOMETRY_ARGUMENTS,
}


def generate_launch_description():
    return describe("kitti.yaml", ARGUMENTS)
