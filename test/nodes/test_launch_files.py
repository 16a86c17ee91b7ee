"""What the launch files plan, and, where ROS's launch system is installed, what they do."""

import importlib
import json
import runpy
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from process_groups import run_until_a_pose
from ros_rig import TIMEOUT

from ars_magsac_ros.nodes import launch_arguments as arguments
from ars_magsac_ros.nodes.startup.plan import plan_nodes

NAMES = ("kitti", "bag", "camera", "depth", "stereo", "pose", "front_end")
KITTI = arguments.LaunchFile(
    "kitti.yaml", arguments.PLAYBACK_ARGUMENTS | arguments.ODOMETRY_ARGUMENTS
)
LAUNCH = ["ros2", "launch", "ars_magsac_ros"]


def planned(launch_file, namespace="", warn=pytest.fail, **given):
    return {node.name: node for node in launch_file.plan(given, namespace, warn)}


@pytest.mark.parametrize("name", NAMES)
def test_each_config_sets_only_what_its_nodes_declare(name):
    for node in plan_nodes(f"{name}.yaml", {}).values():
        module = importlib.import_module(f"ars_magsac_ros.nodes.{node.executable}")
        settings = {setting.name: setting for setting in module.SETTINGS}
        for key, value in node.parameters.items():
            assert key == "lossless" or settings[key].checked(value) == value


def test_the_declared_defaults_are_those_of_the_config_or_else_of_the_node():
    defaults = {name: default for name, (default, _) in KITTI.declarations().items()}
    expected = {"scale": "camera_height", "camera_height": "1.65", "publish_tf": "true"}
    expected |= {"detector": "rootsift", "exit_when_done": "false", "base_frame": "base_link"}
    assert defaults.items() >= expected.items()


@pytest.mark.parametrize(
    "section", ["/**", "/**/odometry_node", "/car/odometry_node", "car/*", "car:\n  odometry_node"]
)
def test_an_argument_beats_any_section_of_config_which_beats_the_defaults(tmp_path, section):
    path = tmp_path / "mine.yaml"
    path.write_text(
        "/**/pose_node: {ros__parameters: {seed: 3, qos_overrides: {/m: {depth: 4}}}}\n"
        "/odometry_node: {ros__parameters: {odom_frame: of_another_namespace}}\n"
        f"{section}:\n    ros__parameters: {{camera_height: 2.0, scale: speed}}\n"
    )
    said = []
    nodes = planned(KITTI, "/car", said.append, config=str(path), camera_height="1.65", scale="")
    assert len(said) == 1 and "section /odometry_node is ignored" in said[0]
    odometry = nodes["odometry_node"].parameters
    assert (odometry["camera_height"], odometry["scale"]) == (1.65, "speed")
    assert "odom_frame" not in odometry and odometry["lossless"]
    assert nodes["pose_node"].parameters["qos_overrides./m.depth"] == 4


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("seed: 7", "not a ROS parameter file"),
        ("pose_node: {ros_parameters: {seed: 7}}", "ros_parameters/seed is not below ros__param"),
        ("a: 1\nb: ]", "line 2"),
        ("pose(: {ros__parameters: {seed: 7}}", "not a node's name"),
    ],
)
def test_a_broken_config_is_named(tmp_path, text, cause):
    (tmp_path / "tuned.yaml").write_text(text)
    with pytest.raises(ValueError, match=f"tuned.yaml.*{cause}"):
        planned(KITTI, config=str(tmp_path / "tuned.yaml"))


@pytest.mark.parametrize(("name", "text"), [("rate", "fast"), ("loop", "yes"), ("scale", "metres")])
def test_a_bad_argument_is_refused_before_any_node_starts(name, text):
    with pytest.raises(ValueError, match=f"{name} must be .*{text}"):
        planned(KITTI, **{name: text})


@pytest.mark.parametrize(
    ("name", "text", "value", "owners"),
    [
        ("threshold", "0.1", 0.1, {"pose"}),
        ("weights", "paper", "paper", {"pose"}),
        ("feature_node.weights", "point.pth", "point.pth", {"feature"}),
        ("device", "cpu", "cpu", {"pose", "feature"}),
        ("pose_node.threads", "2", 2, {"pose"}),
        ("input", "compressed", "compressed", {"feature"}),
        ("depth_factor", "5000", 5000.0, {"player"}),  # which publishes metres
        ("lossless", "false", False, {"player", "feature", "pose", "odometry"}),
    ],
)
def test_any_parameter_is_an_argument(name, text, value, owners):
    nodes, parameter = planned(KITTI, **{name: text}), name.rpartition(".")[2]
    found = {key for key, node in nodes.items() if node.parameters.get(parameter) == value}
    assert found == {f"{owner}_node" for owner in owners}


def test_an_argument_or_a_part_of_config_that_reaches_no_node_is_named(tmp_path):
    path, said = tmp_path / "mine.yaml", []
    path.write_text(
        "/**/pose_node: {ros_parameters: {seed: 3}}\n"
        "/**/odom_node: {ros__parameters: {drift: 0.1}}\n"
        "/**/right_feature_node: {ros__parameters: {max_features: 300}}\n"
    )
    nodes = planned(KITTI, "", said.append, config=str(path), treshold="1", scale="stereo")
    assert nodes["right_feature_node"].parameters["max_features"] == 300
    words = ("did you mean threshold", "pose_node/ros_parameters/seed", "/**/odom_node is ignored")
    assert all(word in sentence for word, sentence in zip(words, said, strict=True))


def test_the_players_report_follows_a_renamed_odom():
    nodes = planned(KITTI, odom="visual_odom")
    for name in ("odometry_node", "player_node"):
        assert nodes[name].remappings == {"odom": "visual_odom"}


@pytest.mark.parametrize(
    "given", [{"imu": "true"}, {"scale": "imu"}, {"imu_mounting": "0 0 1 0 0 0"}]
)
def test_the_imu_is_switched_on_in_all_nodes_that_need_it(given):
    nodes = planned(KITTI, **given).values()
    users = {node.name for node in nodes if node.parameters.get("imu")}
    assert users == {"player_node", "pose_node", "odometry_node"}


def test_an_imus_topics_switch_it_on_unless_it_is_switched_off():
    live = arguments.LaunchFile("depth.yaml", arguments.live_arguments(imu="/joint"))
    for name in ("pose_node", "odometry_node"):
        node = planned(live, gyro_topic="/g", accel_topic="/a")[name]
        assert node.parameters["imu"] and node.remappings.items() >= {
            ("gyro", "/g"),
            ("accel", "/a"),
        }
        assert not planned(live, imu_topic="/mine", imu="false")[name].parameters["imu"]
        assert "imu" not in planned(live)[name].parameters


@pytest.mark.may_skip
def test_an_include_takes_what_it_is_passed_or_inherits_and_nothing_from_a_sibling(tmp_path):
    pytest.importorskip("ros2launch")
    (tmp_path / "driver.launch.xml").write_text(
        '<launch><arg name="publish_tf" default="true"/><arg name="camera_name" default="camera"/>'
        "</launch>"
    )
    (tmp_path / "robot.launch.xml").write_text(
        '<launch><arg name="model" default="robot.urdf"/><arg name="max_frames" default="3"/>'
        '<arg name="map" default="nav2s.yaml"/>'
        '<include file="$(dirname)/driver.launch.xml"/>'
        '<include file="$(find-pkg-share ars_magsac_ros)/launch/bag.launch.py">'
        '<arg name="bag" value="demo"/><arg name="threshold" value="0.7"/></include></launch>'
    )
    command = [*LAUNCH[:2], tmp_path / "robot.launch.xml", "exit_when_done:=true"]
    ended = subprocess.run(
        [*command, f"out:={tmp_path}"], capture_output=True, text=True, timeout=TIMEOUT
    )
    assert ended.returncode == 0, ended.stdout
    assert "not passed to this launch file: camera_name, map, model, publish_tf" in ended.stdout
    nodes = json.loads((tmp_path / "metrics.json").read_text())["nodes"]
    assert nodes["odometry_node"]["publish_tf"] == "False"
    assert (nodes["pose_node"]["threshold"], nodes["player_node"]["max_frames"]) == ("0.7", "3")


def test_stereo_adds_a_second_detector_like_the_first_but_for_the_mask():
    nodes = planned(KITTI, scale="stereo", detector="orb", mask="bonnet.png")
    right = nodes["right_feature_node"]
    assert right.parameters == nodes["feature_node"].parameters | {"mask": "", "match": False}
    assert right.parameters["detector"] == "orb" and right.remappings["image"] == "right/image"
    assert nodes["player_node"].parameters["scale"] == "stereo"


def test_rectified_is_left_to_the_nodes_unless_it_is_given():
    live = arguments.LaunchFile("camera.yaml", arguments.live_arguments())
    assert "rectified" not in planned(live, rectified="auto")["pose_node"].parameters
    assert planned(live, rectified="False")["pose_node"].parameters["rectified"] is False


@pytest.mark.may_skip
@pytest.mark.parametrize("name", NAMES)
def test_giving_every_argument_its_default_changes_nothing(name):
    pytest.importorskip("launch_ros")
    file = runpy.run_path(str(Path(__file__).parents[2] / "launch" / f"{name}.launch.py"))
    launch_file = arguments.LaunchFile(f"{name}.yaml", file["ARGUMENTS"])
    defaults = {key: default or "" for key, (default, _) in launch_file.declarations().items()}
    for bare, full in zip(launch_file.plan({}), launch_file.plan(defaults), strict=True):
        assert full.parameters.items() >= bare.parameters.items()


@pytest.mark.may_skip
def test_ros2_launch_keeps_the_results_so_far_and_stops_cleanly_on_ctrl_c(tmp_path):
    pytest.importorskip("ros2launch")
    command = [*LAUNCH, "kitti.launch.py", "namespace:=car", f"out:={tmp_path}"]
    code, output = run_until_a_pose(command, signal.SIGINT, "/car/tracking")
    assert code == 0 and output.count("process has finished cleanly") == 4, output
    assert "Traceback" not in output and "Stopped early" in output
    assert json.loads((tmp_path / "metrics.json").read_text())["stopped_by"].endswith("SIGINT")


@pytest.mark.may_skip
@pytest.mark.parametrize(
    ("argument", "code", "text"),
    [
        ("max_frames:=5", 0, "4 / 4"),
        ("dataset:=none", 1, "not exist"),
        ("weights:=/missing", 1, "/missing does not exist"),
    ],
)
def test_ros2_launch_ends_by_itself_and_its_exit_code_tells_how(argument, code, text):
    pytest.importorskip("ros2launch")
    command = [*LAUNCH, "kitti.launch.py", "exit_when_done:=true", argument]
    ended = subprocess.run(command, capture_output=True, text=True, timeout=TIMEOUT)
    assert ended.returncode == code and text in ended.stdout, ended.stdout


@pytest.mark.may_skip
def test_ros2_launch_plays_a_recording_through_a_users_node_to_a_report(tmp_path):
    pytest.importorskip("ros2launch")
    node = f"{sys.executable} {Path(__file__).parents[2] / 'examples/ros_front_end.py'}"
    given = [f"front_end:={node}", "bag:=demo", "max_frames:=12", "scale:=depth", "namespace:=car"]
    command = [*LAUNCH, "front_end.launch.py", *given, f"out:={tmp_path}", "exit_when_done:=true"]
    ended = subprocess.run(command, capture_output=True, text=True, timeout=TIMEOUT)
    assert ended.returncode == 0, ended.stdout
    metrics = json.loads((tmp_path / "metrics.json").read_text())
    assert metrics["pairs"] == 11 and metrics["ate_rmse_m"] < 0.05
