"""pose_node alone, for matches or features from your own front end."""

from ars_magsac_ros.nodes.launch_arguments import Argument, calibration_arguments
from ars_magsac_ros.nodes.launching import describe

POSE = ("pose_node",)
ARGUMENTS = {
    "matches": Argument(POSE, "The topic of your Matches.", topic="matches"),
    "features": Argument(POSE, "Or that of your Features.", topic="features"),
    **calibration_arguments(),
    **dict.fromkeys(("model", "weights", "device"), Argument(POSE)),
}


def generate_launch_description():
    return describe("pose.yaml", ARGUMENTS)
