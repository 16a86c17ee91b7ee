"""The shipped configurations, from the player to the trajectory and the report."""

import json
from dataclasses import replace

import numpy as np
import pytest
from ros_rig import ERROR, OK, ForkedNode, open_rig
from simulated_street import stereo_tracks

from ars_magsac_ros.cli.main import main
from ars_magsac_ros.datasets import open_sequence
from ars_magsac_ros.datasets.bag_writer import write_bag
from ars_magsac_ros.demo.observer import play_through
from ars_magsac_ros.features import create_detector, match_features
from ars_magsac_ros.files.images import write_image
from ars_magsac_ros.nodes.startup.plan import plan_nodes

KITTI_MOUNTING = "0 0 1.65 0 0 0"


@pytest.fixture(autouse=True)
def forked_nodes(monkeypatch):
    monkeypatch.setattr("ars_magsac_ros.demo.observer.NodeProcess", ForkedNode)


def run_nodes(out, config, player, features=None, odometry=None):
    overrides = {
        "player_node": {"out": str(out), "rate": 0, "answer_timeout": 600, **player},
        "feature_node": features or {},
        "odometry_node": {"scale_timeout": 600, **(odometry or {})},
    }
    play_through(plan_nodes(config, overrides))
    return json.loads((out / "metrics.json").read_text())


def assert_equals_offline(live, data, *flags):
    offline = live.with_name("offline")
    assert main(["run", str(data), "--out", str(offline), *flags]) == 0
    for name in ("trajectory.tum", "trajectory_truth.tum"):
        ours, theirs = (np.loadtxt(out / name) for out in (live, offline))
        np.testing.assert_allclose(ours, theirs, atol=1e-5)
    ours, theirs = (json.loads((out / "metrics.json").read_text()) for out in (live, offline))
    for key in ("complete", "scale_source", "status_counts", "tracking_counts", "warnings"):
        assert ours[key] == theirs[key]
    for key in ("median_inliers", "median_pose_error_deg", "ate_rmse_m"):
        assert ours[key] == pytest.approx(theirs[key], abs=1e-4)
    assert "<h3>Trajectory</h3>" in (live / "report.html").read_text()


@pytest.mark.slow
def test_kitti_07_gives_an_accurate_pose_for_each_of_its_159_pairs(shared_data, tmp_path):
    player = {"dataset": str(shared_data / "kitti"), "sequence": "07"}
    metrics = run_nodes(tmp_path, "kitti.yaml", player)
    assert (metrics["pairs"], metrics["frames_with_ground_truth"]) == (159, 160)
    assert metrics["median_pose_error_deg"] <= 0.6 and metrics["max_pose_error_deg"] <= 10
    assert metrics["scale_source"] == "camera_height" and metrics["endpoint_drift_percent"] < 4


@pytest.mark.parametrize(
    ("scale", "detector"),
    [
        pytest.param("camera_height", "rootsift", marks=pytest.mark.slow),
        pytest.param("speed", "orb", marks=pytest.mark.slow),
        ("depth", "orb"),
        ("stereo", "rootsift"),
    ],
)
def test_live_nodes_and_the_offline_command_give_the_same_results(tmp_path, scale, detector):
    live, player = tmp_path / "live", {"start": 10, "max_frames": 12}
    metrics = run_nodes(live, "kitti.yaml", player, {"detector": detector}, {"scale": scale})
    flags = ["--start=10", "--max-frames=12", f"--detector={detector}", f"--scale={scale}"]
    assert_equals_offline(live, "demo", *flags, "--mounting", KITTI_MOUNTING)
    assert metrics["path_length"] == pytest.approx(metrics["true_path_length_m"], rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize(("content", "scale"), [("features", "none"), ("matches", "ground_truth")])
def test_a_bag_of_our_messages_plays_to_the_same_trajectory_as_offline(tmp_path, content, scale):
    detector = create_detector("orb", None)
    frames = [
        replace(frame, image=None, features=detector.detect(frame.image))
        for frame in open_sequence("demo", start=20, max_frames=8)
    ]
    if content == "matches":
        frames = [
            replace(
                frame,
                features=None,
                matches=match_features(earlier.features, frame.features),
                reference_stamp_ns=earlier.stamp_ns,
                world_from_reference=earlier.world_from_camera,
            )
            for earlier, frame in zip(frames, frames[1:], strict=False)
        ]
    write_bag(tmp_path / "bag", frames)
    live, bag = tmp_path / "live", tmp_path / "bag"
    assert run_nodes(live, "bag.yaml", {"dataset": str(bag)}, None, {"scale": scale})["pairs"] == 7
    assert_equals_offline(live, bag, f"--scale={scale}")


@pytest.mark.slow
def test_a_bag_of_stereo_tracks_plays_to_the_same_trajectory_as_offline(tmp_path):
    live, bag = tmp_path / "live", tmp_path / "bag"
    write_bag(bag, stereo_tracks(10))
    metrics = run_nodes(live, "bag.yaml", {"dataset": str(bag)}, None, {"scale": "stereo"})
    assert metrics["tracking_counts"]["OK"] == 9 and metrics["ate_rmse_m"] < 0.02
    assert_equals_offline(live, bag, "--scale=stereo")


def start_all(rig, player):
    """The player goes first, so that a slow machine cannot make its silence look like a fault."""
    nodes = plan_nodes("bag.yaml", {"player_node": player})
    for name, planned in nodes.items():
        patience = {} if name == "player_node" else {"silence_timeout": 600}
        nodes[name] = rig.start(name, planned.parameters | patience)
    return nodes.values()


def test_the_end_of_a_recording_brings_a_summary_and_no_warning():
    with open_rig() as rig:
        player, *others = start_all(rig, {"start": 20, "max_frames": 4, "rate": 0})
        rig.wait(lambda: player.value("state") == "finished")
        assert "3 / 3" in player.process.printed() and "report" not in player.process.printed()
        for node in others:
            node.set(silence_timeout=0.3)
        rig.pause(1.5)
        for node in others:
            assert node.reports[-1].level == OK and "WARN" not in node.process.log()
        rig.processes.remove(player.process)
        assert player.process.stop() == 0
        others[0].await_report("no input", "has no publisher")


def test_a_recording_that_the_nodes_cannot_answer_fails_without_playing_on(tmp_path):
    for index in range(50):
        write_image(tmp_path / f"{index}.png", np.zeros((40, 60), np.uint8))
    with open_rig() as rig:
        player, _, pose, _ = start_all(rig, {"dataset": str(tmp_path), "answer_timeout": 0.5})
        assert player.await_report("no result").level == ERROR
        assert player.value("state") == "failed" and player.count("published") < 10
        pose.await_report("no calibration")


@pytest.mark.slow
def test_a_damaged_frame_keeps_the_results_so_far_and_fails_the_run(tmp_path):
    frames = list(open_sequence("demo", start=20, max_frames=4))
    for index, frame in enumerate(frames):
        write_image(tmp_path / f"{index}.png", frame.image)
    (tmp_path / "3.png").write_bytes((tmp_path / "3.png").read_bytes()[:200])
    (fx, _, cx), (_, fy, cy), _ = frames[0].camera.K
    given = {"dataset": str(tmp_path), "camera": f"{fx} {fy} {cx} {cy}", "exit_when_done": True}
    with pytest.raises(ValueError, match="playback stopped.*3.png"):
        run_nodes(tmp_path / "out", "bag.yaml", given)
    metrics = json.loads((tmp_path / "out" / "metrics.json").read_text())
    assert metrics["pairs"] == 2 and "3.png" in metrics["stopped_by"]
