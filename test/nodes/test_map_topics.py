"""Loops and saved maps in the nodes. tf_scenario.py has map -> odom."""

import json

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from nav_msgs.msg import Path
from ros_rig import LATCHED, TIMEOUT, ForkedNode, frame_of, open_rig
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Bool
from std_srvs.srv import Trigger
from street_map import PARAMETERS, Robot, true_base
from visualization_msgs.msg import MarkerArray

from ars_magsac_ros.cli.main import main
from ars_magsac_ros.messages.poses import pose_from_message
from ars_magsac_ros.nodes.runtime.conversion import fill_pose, landmarks_from_message


def call(rig, service):
    return rig.call(Trigger, f"visual_odometry_node/{service}", Trigger.Request())


@pytest.mark.slow
def test_a_map_outlives_a_reset_is_saved_at_shutdown_and_serves_the_next_start(tmp_path):
    file = tmp_path / "street.map"
    with open_rig() as rig:
        robot = Robot(rig, save_map=str(file))
        assert "no map to save" in call(rig, "save_map").message
        robot.see(range(14))
        assert call(rig, "save_map").success
        size = file.stat().st_size
        robot.see(range(14, 24))
        call(rig, "reset")
    assert file.stat().st_size > 1.2 * size
    with open_rig() as rig:
        poses, is_localised = (
            rig.listen(kind, f"slam/{name}", LATCHED)
            for kind, name in ((PoseStamped, "pose"), (Bool, "localised"))
        )
        paths, clouds = rig.listen(Path, "slam/path"), rig.listen(PointCloud2, "slam/landmarks")
        hints = rig.publisher(PoseWithCovarianceStamped, "initialpose", LATCHED)
        robot = Robot(rig, map=str(file), localise=True)
        assert not rig.wait(lambda: is_localised)[0].data
        hint = PoseWithCovarianceStamped()
        fill_pose(hint.pose.pose, true_base(10)[:3, :3], true_base(10)[:3, 3])
        hint.header.frame_id = "odom"
        hints.publish(hint)
        robot.node.await_report("initialpose", "its frame is 'odom', not 'map'")
        hint.header.frame_id = "map"
        hints.publish(hint)
        robot.see(range(10, 22))
        rig.wait(lambda: is_localised[-1].data and clouds and poses and paths and paths[-1].poses)
    for pose in (*poses, *paths[-1].poses):
        truth = true_base(round(frame_of(pose.header)))
        np.testing.assert_allclose(pose_from_message(pose.pose), truth, atol=0.3)
        assert pose.header.frame_id == "map"
    assert pose_from_message(robot.odom[-1])[0, 3] < truth[0, 3] - 5  # it began at its own origin
    heights = landmarks_from_message(clouds[-1])[1][:, 2]
    assert np.percentile(heights, 5) == pytest.approx(0, abs=0.2)  # the road


@pytest.mark.slow
def test_without_relocalise_the_correction_after_a_loss_goes_to_the_map_and_not_to_odom():
    with open_rig() as rig:
        poses = rig.listen(PoseStamped, "slam/pose", LATCHED)
        robot = Robot(rig, loops=True, relocalise=False, coast_time=0)
        robot.see(range(16))
        robot.see(range(16, 20), is_dark=True)
        robot.see(range(24), later=20)  # carried back to the start
        rig.wait(lambda: frame_of(poses[-1].header) == 43)
    np.testing.assert_allclose(pose_from_message(poses[-1].pose), true_base(23), atol=0.4)
    forward = np.array([pose_from_message(one)[0, 3] for one in robot.odom])
    assert np.abs(np.diff(forward)).max() < 1.5 and forward[-1] > true_base(23)[0, 3] + 8


@pytest.mark.parametrize(
    ("name", "cause"), [("map", "is not a map"), ("save_map", "already exists")]
)
def test_a_strangers_file_ends_the_node_at_once_and_is_left_alone(tmp_path, name, cause):
    (file := tmp_path / "office.yaml").write_text("image: office.pgm\n")
    with open_rig() as rig:
        process = rig.spawn("odometry_node", PARAMETERS | {name: str(file)})
        assert process.process.wait(TIMEOUT) == 2 and cause in process.log()
    assert file.read_text() == "image: office.pgm\n"


@pytest.mark.slow
def test_the_demo_with_an_imu_closes_the_loop_round_the_block(tmp_path, monkeypatch):
    monkeypatch.setattr("ars_magsac_ros.demo.observer.NodeProcess", ForkedNode)
    flags = ["--imu", "--step=2", "--fast", "--save-map", str(tmp_path / "block.map")]
    with open_rig() as rig:
        heard = rig.listen(MarkerArray, "/slam/loops")
        assert main(["demo", "demo-block", *flags, "--out", str(tmp_path)]) == 0
        lines, _ = rig.wait(lambda: [one.markers for one in heard if one.markers[0].points])[-1]
    metrics = json.loads((tmp_path / "metrics.json").read_text())
    assert metrics["frames_in_map"] == 130 and metrics["map_ate_rmse_m"] < metrics["ate_rmse_m"]
    assert metrics["imu_percent"] > 80 and abs(metrics["time_shift_s"]) < 0.01
    assert np.ptp(np.loadtxt(tmp_path / "trajectory.tum")[:, 3]) < 0.5  # z is up, on level ground
    loops = np.genfromtxt(tmp_path / "loops.csv", delimiter=",", names=True, ndmin=1)
    np.testing.assert_allclose(loops["stamp"] - loops["matched_stamp"], 22, atol=1.5)  # one lap
    assert lines.header.frame_id == "map" and len(lines.points) == 2 * len(loops)
    np.testing.assert_allclose([point.z for point in lines.points], 1.65, atol=0.3)
    assert (tmp_path / "block.map").stat().st_size > 10_000
