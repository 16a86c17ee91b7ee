"""Runs a command that starts nodes, and sees that none outlives it."""

import os
import signal
import subprocess
from contextlib import suppress
from pathlib import Path

from ros_rig import LATCHED, TIMEOUT, open_rig

from ars_magsac_ros import msg
from ars_magsac_ros.nodes.player_node import ODOMETRY_WINDOW


def living_members(group):
    members = []
    for stat in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError):
            state, _, its_group = stat.read_text().rpartition(")")[2].split()[:3]
            if state != "Z" and int(its_group) == group:
                members.append(stat.parent.name)
    return members


def run_until_a_pose(command, number, topic="/tracking"):
    """Signals a command once its nodes work. Returns its code and output when they have gone."""
    with open_rig() as rig:
        poses = rig.listen(msg.Tracking, topic, LATCHED)
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        # A shell's background job, which this test may be, passes on an ignored SIGINT.
        options["preexec_fn"] = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
        with subprocess.Popen(command, start_new_session=True, **options) as process:
            try:
                # With more poses than may be on their way, the player has recorded some.
                rig.wait(
                    lambda: len(poses) > ODOMETRY_WINDOW or process.poll() is not None, "a pose"
                )
            finally:
                if process.poll() is None:  # a terminal sends Ctrl-C to the whole group
                    (os.killpg if number == signal.SIGINT else os.kill)(process.pid, number)
            output = process.communicate(timeout=TIMEOUT)[0]
        assert poses, output
        rig.wait(lambda: not living_members(process.pid), "the nodes to go")
    return process.returncode, output
