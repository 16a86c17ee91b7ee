"""What a build must deliver. `colcon test` runs these against the installed package."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import ars_magsac_ros as ars
from ars_magsac_ros.benchmark.scaling import synthetic_pair
from ars_magsac_ros.files.installation import config_path
from ars_magsac_ros.geometry.epipolar import pose_error_deg

SOURCE = Path(__file__).parents[2]


def test_the_compiled_core_and_the_shipped_weights_give_a_pose():
    pair = synthetic_pair(500)
    pose = ars.estimate_relative_pose(pair.matches, pair.camera1)
    assert pose_error_deg(pose.R, pose.t, pair.R, pair.t) < 1


def test_every_config_file_is_found():
    files = sorted((SOURCE / "config").glob("*.*"))
    assert files
    for file in files:
        assert config_path(file.name).read_bytes() == file.read_bytes()
    with pytest.raises(FileNotFoundError, match="config/absent.yaml"):
        config_path("absent.yaml")


def test_messages_survive_serialization():
    serialization = pytest.importorskip("rclpy.serialization")
    from ars_magsac_ros.msg import RelativePose

    message = RelativePose(status=RelativePose.STATUS_AMBIGUOUS, inliers=[3, 5])
    data = serialization.serialize_message(message)
    assert serialization.deserialize_message(data, RelativePose) == message


def test_executables_and_launch_files_are_where_ros_looks(monkeypatch):
    index = pytest.importorskip("ament_index_python")
    monkeypatch.setenv("AMENT_PREFIX_PATH", os.environ.get("AMENT_PREFIX_PATH", sys.prefix))
    prefix = Path(index.get_package_prefix("ars_magsac_ros"))
    for node in (
        "feature_node",
        "odometry_node",
        "player_node",
        "pose_node",
        "visual_odometry_node",
    ):
        assert os.access(prefix / "lib/ars_magsac_ros" / node, os.X_OK)
    assert (prefix / "share/ars_magsac_ros/launch/kitti.launch.py").is_file()


def test_importing_the_package_loads_no_heavy_library():
    code = "import sys, ars_magsac_ros; print({'rclpy', 'torch', 'cv2'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
