import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from geometry_msgs.msg import TwistStamped
from nav_msgs import msg as nav
from pose_messages import pose_message, pose_messages
from ros_rig import ERROR, LATCHED, TIMEOUT, camera_info, frame_of, header, open_rig
from sensor_msgs.msg import CameraInfo
from simulated_street import CAMERA, FORWARD, HEIGHT, drive
from std_srvs.srv import Trigger

from ars_magsac_ros import msg
from ars_magsac_ros.geometry.mounting import parse_mounting
from ars_magsac_ros.messages.poses import pose_from_message
from ars_magsac_ros.nodes.runtime.conversion import fill_pose

MOUNTED = {"mounting": f"0 0 {HEIGHT} 0 0 0"}
STRAIGHT = drive([10.0] * 120) @ FORWARD


@pytest.fixture
def rig():
    with open_rig() as rig:
        rig.poses = rig.publisher(msg.RelativePose, "relative_pose")
        rig.odom, rig.paths = rig.listen(nav.Odometry, "odom"), rig.listen(nav.Path, "path")
        yield rig


def position(message):
    return pose_from_message(message)[:3, 3]


def variances(message):
    return np.reshape([message.pose.covariance, message.twist.covariance], (2, 36))[:, ::7]


@pytest.mark.parametrize("topic", ["speed", "wheel_odom"])
def test_a_sideways_camera_gives_the_bases_motion_in_metres_and_rep_103_axes(rig, topic):
    mounting = "0.5 0.2 1.0 0 0.1 1.5708"
    bases = drive([2.0] * 10, 0.4)
    kind = TwistStamped if topic == "speed" else nav.Odometry
    speeds = rig.publisher(kind, topic)
    node = rig.start("odometry_node", {"scale": "speed", "mounting": mounting, "scale_timeout": 60})
    for message in pose_messages(bases @ parse_mounting(mounting)):
        rig.poses.publish(message)
    node.await_count("received", 10)
    assert not rig.odom  # the poses wait for their speeds
    for index in range(-1, 23):
        speed = kind(header=header(index / 2 + 0.07))
        (speed.twist if topic == "speed" else speed.twist.twist).linear.x = 2.0
        speeds.publish(speed)
    rig.wait(lambda: len(rig.odom) == 10 and rig.paths and len(rig.paths[-1].poses) == 10)
    last = rig.odom[-1]
    np.testing.assert_allclose([pose_from_message(one) for one in rig.odom], bases[1:], atol=1e-3)
    assert (last.header.frame_id, last.child_frame_id) == ("odom", "base_link")
    linear, angular = last.twist.twist.linear, last.twist.twist.angular
    np.testing.assert_allclose([linear.x, linear.y, angular.z], [2, 0, 0.4], atol=1e-3)
    assert 0 < variances(last).min() <= variances(last).max() < 1
    assert rig.paths[-1].poses[-1].pose == last.pose.pose
    assert node.value("scale_source") == "speed"


def test_ground_truth_gives_the_scale_and_its_silence_is_diagnosed(rig):
    truths = rig.publisher(nav.Odometry, "ground_truth")
    parameters = {"scale": "ground_truth", "scale_timeout": 60, "silence_timeout": 0.3}
    node = rig.start("odometry_node", MOUNTED | parameters)
    node.await_report(f"{rig.topic('ground_truth')} has a publisher that sends nothing")
    cameras = drive([3.0] + [7.0] * 5) @ FORWARD
    for index, camera in enumerate(cameras[:3]):
        truth = nav.Odometry(header=header(index))
        fill_pose(truth.pose.pose, camera[:3, :3], camera[:3, 3])
        truths.publish(truth)
    rig.poses.publish(pose_message(cameras, 0, 1))
    answer = rig.ask(rig.poses, pose_message(cameras, 1, 2), rig.odom)
    np.testing.assert_allclose(position(answer), [1, 0, 0], atol=1e-6)
    node.set(scale_timeout=0.1)
    guess = rig.ask(rig.poses, pose_message(cameras, 2, 6), rig.odom)
    assert variances(guess)[0, 0] > 100 * variances(answer)[0, 0]
    node.await_report("degraded")


def test_while_lost_no_output_is_confident_and_recovery_needs_no_restart(rig):
    states = rig.listen(msg.Tracking, "tracking")
    node = rig.start("odometry_node", MOUNTED)
    assert variances(rig.ask(rig.poses, pose_message(STRAIGHT, 0, 1), rig.odom)).max() < 1e3
    lost = pose_message(STRAIGHT, 1, 2)  # its pose and covariance look fine, but count for nothing
    lost.status = lost.STATUS_NO_MODEL
    assert variances(rig.ask(rig.poses, lost, rig.odom)).min() >= 1e6
    assert node.await_report("lost", "NO_MODEL").level == ERROR
    found = rig.ask(rig.poses, pose_message(STRAIGHT, 1, 3), rig.odom)
    assert variances(found).max() < 1e3
    np.testing.assert_allclose(position(found), [3, 0, 0], atol=1e-6)
    node.await_no_report("lost")
    rig.wait(lambda: len(states) == 3 and rig.paths and len(rig.paths[-1].poses) == 2)
    assert [one.header for one in states] == [one.header for one in rig.odom]
    assert [one.state == one.STATE_LOST for one in states] == [False, True, False]
    assert states[0].state == states[0].STATE_OK and "NO_MODEL" in states[1].reason
    assert [frame_of(pose.header) for pose in rig.paths[-1].poses] == [1, 3]

    bad = [pose_message(STRAIGHT, 3, frame) for frame in (4, 5, 6, 7, 8)]
    bad[0].status = 77
    bad[1].pose.pose.orientation.w = float("nan")
    bad[2].pose.covariance[0] = float("nan")
    bad[3].rays1 = [1.0, 0.0]
    bad[4].reference_header = header(9)
    for message in bad:
        rig.poses.publish(message)
    node.await_count("malformed", 5)
    answer = rig.ask(rig.poses, pose_message(STRAIGHT, 3, 4), rig.odom)
    np.testing.assert_allclose(position(answer), [4, 0, 0], atol=1e-6)


@pytest.mark.parametrize(
    ("frames", "answered", "new_start"),
    [
        ((100, 101, 40, 102, 103, 1, 2), [100, 101, 102, 103, 1, 2], 4),
        ((10, 11, 12, 8.5, 9.5, 10.5), [10, 11, 12, 8.5, 9.5, 10.5], 3),
    ],
    ids=["a late pose and a loop", "a step of -0.45 s"],
)
def test_no_stamp_moves_odom(rig, frames, answered, new_start):
    states = rig.listen(msg.Tracking, "tracking")
    node = rig.start("odometry_node", MOUNTED)
    for frame in frames:
        message = pose_message(STRAIGHT, 0, 1)
        message.reference_header, message.header = header(frame - 1), header(frame)
        rig.poses.publish(message)
    rig.wait(lambda: len(rig.odom) == len(states) == 6)
    assert [frame_of(one.header) for one in rig.odom] == answered
    # The frame that only serves as the first reference on the new clock is one step, too.
    expected = [index + 1 + (index >= new_start) for index in range(6)]
    assert [round(position(one)[0], 6) for one in rig.odom] == expected
    assert [index for index, one in enumerate(states) if one.state == one.STATE_LOST] == [new_start]
    node.await_count("clock_jumps", 1)
    assert node.count("late") == len(frames) - 6


def test_the_service_returns_to_the_origin_and_says_so(rig):
    states = rig.listen(msg.Tracking, "tracking")
    rig.start("odometry_node", MOUNTED | {"path_length": 3})
    rig.ask(rig.poses, pose_message(STRAIGHT, 0, 1), rig.odom)
    rig.wait(lambda: rig.paths and rig.paths[-1].poses)
    assert rig.call(Trigger, "odometry_node/reset", Trigger.Request()).success
    rig.wait(lambda: not rig.paths[-1].poses)
    for frame in range(3, 8):
        answer = rig.ask(rig.poses, pose_message(STRAIGHT, frame - 1, frame), rig.odom)
        np.testing.assert_allclose(position(answer), [frame - 2, 0, 0], atol=1e-6)
    rig.wait(lambda: [frame_of(p.header) for p in rig.paths[-1].poses] == [5, 6, 7])
    rig.wait(lambda: len(states) == 6)
    assert [one.state == one.STATE_LOST for one in states] == [0, 1, 0, 0, 0, 0]


def test_an_unknown_mounting_is_never_assumed(rig):
    node = rig.start("odometry_node", {"scale_timeout": 0.1})
    rig.poses.publish(pose_message(STRAIGHT, 0, 1))
    assert node.await_report("mounting is unknown").level == ERROR
    assert not rig.odom


def test_a_replays_first_pose_waits_until_the_front_end_is_found(rig):
    rig.publisher(CameraInfo, "relative_pose/camera_info", LATCHED).publish(camera_info(CAMERA))
    node = rig.start("odometry_node", MOUNTED | {"lossless": True, "scale_timeout": 600})
    rig.poses.publish(pose_message(STRAIGHT, 0, 1))
    node.await_count("received", 1)
    assert node.count("published") == 0
    rig.publisher(msg.Matches, "matches")
    node.await_count("published", 1)


def test_a_second_publisher_of_odom_lengths_without_a_unit_and_idle_settings_are_named(rig):
    node = rig.start("odometry_node", MOUNTED | {"baseline": 0.1}, ["-r", "wheel_odom:=wheels"])
    assert "also published" not in node.process.log()
    for words in ("are not metres", "without scale:=stereo", "wheels is ignored without scale"):
        assert words in node.process.log()
    wheels = rig.node.create_publisher(nav.Odometry, rig.topic("odom"), 1)
    node.await_report(f"also published by {rig.node.get_name()}", "odom:=visual_odom")
    rig.node.destroy_publisher(wheels)
    node.await_no_report("also published")


def test_the_node_refuses_to_take_its_scale_from_its_own_output(rig):
    flags = ["-r", f"wheel_odom:={rig.topic('odom')}"]
    process = rig.spawn("odometry_node", MOUNTED | {"scale": "speed"}, flags)
    assert process.process.wait(TIMEOUT) == 2
    assert "own output; rename ours with odom:=visual_odom" in process.log()
    node = rig.start("odometry_node", MOUNTED | {"scale": "speed"}, [*flags, "-r", "odom:=ours"])
    assert "not metres" not in node.process.log() and "ignored" not in node.process.log()


def environment_with_tf2_msgs(folder):
    """PyPI has no tf2_msgs, so its one message is generated here, with ROS's own generator."""
    files = {
        "msg/TFMessage.msg": "geometry_msgs/TransformStamped[] transforms\n",
        "tf2_msgs/__init__.py": "",
        "package.xml": '<package format="3"><name>tf2_msgs</name><version>0.0.0</version>'
        '<description>TF</description><maintainer email="none@example.org">none</maintainer>'
        "<license>MIT</license><member_of_group>rosidl_interface_packages</member_of_group>"
        "</package>",
        "CMakeLists.txt": "cmake_minimum_required(VERSION 3.20)\nproject(tf2_msgs C CXX)\n"
        'find_package(ament_cmake REQUIRED)\ninclude("${MESSAGES}")\nament_package()\n',
    }
    for name, text in files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text)
    prefix, environment = folder / "install", dict(os.environ)

    def prepend(name, path):
        environment[name] = os.pathsep.join(filter(None, [str(path), environment.get(name)]))

    prepend("PATH", Path(sys.executable).parent)
    prepend("AMENT_PREFIX_PATH", sys.prefix)
    prepend("CMAKE_PREFIX_PATH", sys.prefix)
    options = {
        "MESSAGES": Path(__file__).parents[2] / "cmake" / "messages.cmake",
        "CMAKE_INSTALL_PREFIX": prefix,
        "Python3_EXECUTABLE": sys.executable,
        "BUILD_TESTING": "OFF",
    }
    for arguments in (
        ["-B", "build", *(f"-D{name}={value}" for name, value in options.items())],
        ["--build", "build", "--target", "install"],
    ):
        subprocess.run(["cmake", *arguments], cwd=folder, env=environment, check=True)
    prepend("LD_LIBRARY_PATH", prefix / "lib")
    prepend("PYTHONPATH", next(prefix.glob("**/*-packages")))
    return environment


@pytest.mark.slow
def test_the_mounting_comes_from_tf_and_the_pose_goes_to_tf(tmp_path):
    from ars_magsac_ros.nodes.runtime.libraries import TFMessage

    environment = dict(os.environ) if TFMessage else environment_with_tf2_msgs(tmp_path)
    scenario = Path(__file__).with_name("tf_scenario.py")
    command = [sys.executable, "-m", "pytest", "-p", "no:cacheprovider", "--forbid-skips", scenario]
    subprocess.run(command, env=environment, check=True)
