"""What earlier releases offered and stored still works."""

import subprocess
import sys

import pytest


def test_no_release_is_broken(shared_data, tmp_path):
    for module in ("rclpy", "torch"):
        pytest.importorskip(module)
    checker = shared_data.parent / "tools" / "released.py"
    if not checker.is_file():
        pytest.skip(f"the releases' records are not at {checker}")
    command = [sys.executable, checker, "check"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
