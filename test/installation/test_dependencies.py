"""What a ROS distribution's build gets, and how our programs end when they cannot start."""

import json
import os
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

SOURCE = Path(__file__).parents[2]
NOT_IN_ROSDEP = ("av", "backports", "lz4", "rosbags", "safetensors", "torch")


def run_module(folder, modules, *arguments, preamble=""):
    """Runs `python -m`, where importing any of `modules` fails after the preamble."""
    for name in modules:
        (folder / f"{name}.py").write_text(
            f"{preamble}\nraise ModuleNotFoundError('No module', name={name!r})"
        )
    path = os.pathsep.join(filter(None, [str(folder), os.environ.get("PYTHONPATH")]))
    return subprocess.run(
        [sys.executable, "-m", *map(str, arguments)],
        env=os.environ | {"PYTHONPATH": path},
        cwd=folder,
        capture_output=True,
        text=True,
    )


@pytest.mark.slow
def test_the_nodes_need_nothing_from_pip(tmp_path):
    pytest.importorskip("rclpy")
    flags = ["--fast", "--max-frames=3", "--detector=orb", "--out", tmp_path / "out"]
    ended = run_module(tmp_path, NOT_IN_ROSDEP, "ars_magsac_ros", "demo", *flags)
    assert ended.returncode == 0 and "2 / 2" in ended.stdout, ended.stderr


def test_a_bag_asks_for_rosbags(tmp_path):
    pytest.importorskip("rclpy")
    (tmp_path / "a.mcap").write_bytes(b"\x89MCAP0\r\n")
    node = "ars_magsac_ros.nodes.player_node"
    ended = run_module(tmp_path, NOT_IN_ROSDEP, node, "--ros-args", "-p", "dataset:=a.mcap")
    assert ended.returncode == 2 and ended.stderr.endswith("pip install rosbags\n"), ended.stderr


@pytest.mark.parametrize("module", ["ars_magsac_ros", "ars_magsac_ros.nodes.pose_node"])
def test_neither_a_missing_library_nor_ctrl_c_among_the_imports_gives_a_traceback(tmp_path, module):
    ended = run_module(tmp_path, ["numpy"], module)
    assert ended.returncode == 2 and ended.stderr.startswith("error: No module")
    # A shell's background job, which this test may be, passes on an ignored SIGINT.
    ctrl_c = (
        "from signal import *\n"
        "if getsignal(SIGINT) == SIG_IGN: raise KeyboardInterrupt\n"
        "raise_signal(SIGINT)"
    )
    ended = run_module(tmp_path, ["numpy"], module, preamble=ctrl_c)
    assert (ended.returncode, ended.stderr) == (-2, "")


def test_a_users_program_keeps_its_traceback(tmp_path):
    (tmp_path / "my_node.py").write_text("import ars_magsac_ros")
    assert "Traceback" in run_module(tmp_path, ["numpy"], "my_node").stderr


def test_no_key_of_the_manifest_is_for_pip():
    assert "-pip<" not in (SOURCE / "package.xml").read_text()


@pytest.mark.slow
def test_debians_build_type_is_optimised_as_a_release(tmp_path):
    eigen = next(Path(sys.prefix).glob("lib/*/site-packages/cmeel.prefix"), "")
    options = ["BUILD_TYPE=None", "CXX_FLAGS=-O2", "EXPORT_COMPILE_COMMANDS=ON"]
    options = [f"-DCMAKE_{option}" for option in (*options, f"PREFIX_PATH={eigen}")]
    subprocess.run(["cmake", "-S", SOURCE / "cpp", "-B", tmp_path, *options], check=True)
    for entry in json.loads((tmp_path / "compile_commands.json").read_text()):
        flags = shlex.split(entry["command"])
        assert [flag for flag in flags if flag.startswith("-O")][-1] == "-O3"
        assert "-DNDEBUG" in flags
