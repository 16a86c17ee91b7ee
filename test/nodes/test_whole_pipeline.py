"""The shipped configurations, from the player to the trajectory."""

import importlib
import json
import os
import re
import runpy
import signal
import subprocess
import sys
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from ros_rig import LATCHED, TIMEOUT, open_rig

from ars_magsac_ros import msg
from ars_magsac_ros.cli.main import main
from ars_magsac_ros.datasets import open_sequence
from ars_magsac_ros.datasets.bag_writer import write_bag
from ars_magsac_ros.demo import timing
from ars_magsac_ros.demo.observer import play_through
from ars_magsac_ros.features import create_detector, match_features
from ars_magsac_ros.files.images import read_image
from ars_magsac_ros.files.installation import config_path
from ars_magsac_ros.files.yaml_file import read_yaml_mapping
from ars_magsac_ros.geometry.poses import invert, pose_from_quaternion
from ars_magsac_ros.metrics.trajectory import pair_errors
from ars_magsac_ros.odometry.mounting import parse_mounting

ROOT = Path(__file__).parents[2]
KITTI_MOUNTING = "0 0 1.65 0 0 0"


def live_trajectory(seen, mounting):
    """The camera in the first camera's frame, as in trajectory.tum."""
    base_from_camera = parse_mounting(mounting)
    return invert(base_from_camera) @ np.array(list(seen.odometry.values())) @ base_from_camera


def offline_trajectory(data, out, *flags):
    assert main(["run", str(data), "--out", str(out), *flags]) == 0
    rows = np.loadtxt(out / "trajectory.tum")[1:]
    return np.array([pose_from_quaternion(row[1:4], row[4:]) for row in rows])


def test_kitti_07_gives_an_accurate_pose_for_each_of_its_159_pairs(shared_data):
    player = {"dataset": str(shared_data / "kitti"), "sequence": "07", "rate": 0}
    seen = play_through(config_path("kitti.yaml"), {"player_node": player})
    stamps = sorted(seen.truth)
    assert len(stamps) == 160
    assert [motion.stamp_ns for motion in seen.motions] == list(seen.odometry) == stamps[1:]
    errors = [
        pair_errors(one, invert(seen.truth[one.reference_stamp_ns]) @ seen.truth[one.stamp_ns])[2]
        for one in seen.motions
    ]
    assert np.median(errors) <= 0.6 and max(errors) <= 10
    true_end = (invert(seen.truth[stamps[0]]) @ seen.truth[stamps[-1]])[:3, 3]
    path = np.linalg.norm(np.diff([seen.truth[s][:3, 3] for s in stamps], axis=0), axis=1).sum()
    assert np.linalg.norm(live_trajectory(seen, KITTI_MOUNTING)[-1, :3, 3] - true_end) < 0.04 * path


@pytest.mark.parametrize("scale", ["camera_height", "speed"])
def test_live_nodes_and_the_offline_command_give_the_same_trajectory(tmp_path, scale):
    overrides = {
        "player_node": {"max_frames": 25, "rate": 0},
        "feature_node": {"detector": "orb"},
        "odometry_node": {"scale": scale, "scale_timeout": 60},
    }
    live = live_trajectory(play_through(config_path("kitti.yaml"), overrides), KITTI_MOUNTING)
    flags = ["--max-frames=25", "--detector=orb", f"--scale={scale}", "--mounting", KITTI_MOUNTING]
    np.testing.assert_allclose(live, offline_trajectory("demo", tmp_path, *flags), atol=1e-5)
    assert live[-1, 2, 3] > 1


@pytest.mark.parametrize(("content", "scale"), [("features", "none"), ("matches", "ground_truth")])
def test_a_bag_of_our_messages_plays_to_the_same_trajectory_as_offline(tmp_path, content, scale):
    detector = create_detector("orb")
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
    overrides = {
        "player_node": {"dataset": str(tmp_path / "bag")},
        "odometry_node": {"scale": scale},
    }
    live = live_trajectory(play_through(config_path("bag.yaml"), overrides), "0 0 0 0 0 0")
    offline = offline_trajectory(tmp_path / "bag", tmp_path / "out", f"--scale={scale}")
    assert len(live) == 7
    np.testing.assert_allclose(live, offline, atol=1e-5)


def test_the_demo_prints_errors_and_rates_and_saves_a_picture(tmp_path, capsys):
    flags = ["--start=20", "--max-frames=20", "--detector=orb", "--out", str(tmp_path)]
    assert main(["demo", *flags]) == 0
    printed, figures = capsys.readouterr().out, json.loads((tmp_path / "demo.json").read_text())
    for text in ("synthetic", "19 from 20 frames", "pose error", "poses a second", "demo.png"):
        assert text in printed
    assert figures["median_pose_error_deg"] < 1 and figures["endpoint_drift_percent"] < 10
    assert read_image(tmp_path / "demo.png").shape[0] > 800  # the inliers are above the charts


def test_the_demo_says_what_stops_it_and_overwrites_no_strangers_file(tmp_path, capsys):
    assert main(["demo", "--camera-height=0", "--out", str(tmp_path)]) == 2
    assert re.search("odometry_node stopped.*height", capsys.readouterr().err)
    (tmp_path / "demo.png").write_text("mine")
    assert main(["demo", "--out", str(tmp_path)]) == 2
    assert "demo.png exists" in capsys.readouterr().err
    assert (tmp_path / "demo.png").read_text() == "mine"


def living_members(group):
    members = []
    for stat in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError):
            state, _, its_group = stat.read_text().rpartition(")")[2].split()[:3]
            if state != "Z" and int(its_group) == group:
                members.append(stat.parent.name)
    return members


def run_until_a_pose(command, number, topic="/relative_pose"):
    """Signals a command once its nodes work. Returns its code and output when they have gone."""
    with open_rig() as rig:
        poses = rig.listen(msg.RelativePose, topic, LATCHED)
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        # A shell's background job, which this test may be, passes on an ignored SIGINT.
        options["preexec_fn"] = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
        with subprocess.Popen(command, start_new_session=True, **options) as process:
            try:
                rig.wait(lambda: poses or process.poll() is not None, "a pose")
            finally:
                if process.poll() is None:  # a terminal sends Ctrl-C to the whole group
                    (os.killpg if number == signal.SIGINT else os.kill)(process.pid, number)
            output = process.communicate(timeout=TIMEOUT)[0]
        assert poses, output
        rig.wait(lambda: not living_members(process.pid), "the nodes to go")
    return process.returncode, output


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_or_killed_demo_leaves_no_node_behind(tmp_path, number):
    command = [sys.executable, "-m", "ars_magsac_ros", "demo", "--detector=orb", "--out", tmp_path]
    code, output = run_until_a_pose(command, number)
    assert code == (130 if number == signal.SIGINT else -number) and "Traceback" not in output


def test_the_timing_command_measures_both_nodes(capsys):
    timing.main(["demo", "--pairs=2", "--repeats=2", "--frames=10"])
    figures = dict(re.findall(r"^  (\D+?) +(\S+)$", capsys.readouterr().out, re.MULTILINE))
    assert float(figures["library call"]) > 0 and float(figures["bare transport"]) > 0
    assert float(figures["frames played"]) == 10


@pytest.mark.parametrize("name", ["kitti", "bag", "camera", "pose"])
def test_each_config_sets_only_what_its_nodes_declare(name):
    for node, section in read_yaml_mapping(config_path(f"{name}.yaml")).items():
        module = importlib.import_module(f"ars_magsac_ros.nodes.{node.removeprefix('/**/')}")
        settings = {setting.name: setting for setting in module.SETTINGS}
        for key, value in section["ros__parameters"].items():
            assert key == "lossless" or settings[key].checked(value) == value


@pytest.mark.may_skip
@pytest.mark.parametrize("name", ["kitti", "bag", "camera", "pose"])
def test_each_launch_argument_sets_a_parameter_of_its_nodes(name):
    pytest.importorskip("launch_ros")
    launch_file = runpy.run_path(str(ROOT / "launch" / f"{name}.launch.py"))
    configured = read_yaml_mapping(config_path(f"{name}.yaml"))
    assert [f"/**/{node}" for node in launch_file["NODES"]] == list(configured)
    for key, argument in launch_file["ARGUMENTS"].items():
        for node in () if argument.is_topic else argument.nodes:
            settings = importlib.import_module(f"ars_magsac_ros.nodes.{node}").SETTINGS
            kinds = {setting.name: type(setting.default) for setting in settings}
            assert kinds[argument.parameter or key] is argument.kind


@pytest.mark.may_skip
def test_ros2_launch_runs_the_rendered_drive_and_stops_cleanly_on_ctrl_c():
    pytest.importorskip("ros2launch")
    command = ["ros2", "launch", "ars_magsac_ros", "kitti.launch.py", "namespace:=car"]
    code, output = run_until_a_pose(command, signal.SIGINT, "/car/relative_pose")
    assert code == 0 and output.count("process has finished cleanly") == 4, output
    assert "Traceback" not in output and "process has died" not in output
