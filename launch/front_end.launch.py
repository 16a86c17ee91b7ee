"""Plays a recording through a front end of your own, which hears `image`, to a report."""

from ars_magsac_ros.nodes.launch_arguments import (
    FRONT_END,
    PLAYBACK_ARGUMENTS,
    TRAJECTORY_ARGUMENTS,
    Argument,
    recording_arguments,
)
from ars_magsac_ros.nodes.launching import describe

ARGUMENTS = {
    FRONT_END: Argument(description="The command that starts your node.", default=None),
    **recording_arguments(),
    **PLAYBACK_ARGUMENTS,
    **TRAJECTORY_ARGUMENTS,
}


def generate_launch_description():
    return describe("front_end.yaml", ARGUMENTS)
