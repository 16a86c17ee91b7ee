"""A node stops even if the middleware never returns from closing it."""

import subprocess
import sys

import pytest
from ros_rig import TIMEOUT

# PyDLL keeps the GIL through a call, as rclpy does.
PROGRAM = """
import ctypes, signal, sys, time
from ars_magsac_ros.nodes.runtime import base

class Stopping(base.ReportingNode):
    def __init__(self):
        super().__init__("stopping", [])
        self.on_tick.append(lambda: signal.raise_signal(signal.SIGTERM))

    def destroy_node(self):
        if sys.argv[1] == "stuck":
            ctypes.PyDLL(None).sleep(3600)
        super().destroy_node()

base.CLOSE_TIMEOUT = 2
base.spin(Stopping)
time.sleep(base.CLOSE_TIMEOUT + 0.5)
sys.exit(7)
"""


@pytest.mark.parametrize(("closing", "code"), [("stuck", 0), ("normal", 7)])
def test_only_a_stuck_close_ends_the_process(closing, code):
    command = [sys.executable, "-c", PROGRAM, closing]
    ended = subprocess.run(command, capture_output=True, text=True, timeout=TIMEOUT)
    assert (ended.returncode, ended.stderr) == (code, "")
