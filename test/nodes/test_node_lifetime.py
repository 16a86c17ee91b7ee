"""What holds for every node: a clean start and stop, parameters, QoS, overload and memory."""

import re
import signal
import time
from pathlib import Path

import numpy as np
import pytest
from nav_msgs.msg import Odometry
from pose_messages import pose_message
from rcl_interfaces.srv import DescribeParameters, GetParameters, ListParameters
from rclpy.qos import DurabilityPolicy, ReliabilityPolicy
from rclpy.serialization import serialize_message
from ros_rig import (
    BEST_EFFORT,
    LATCHED,
    TIMEOUT,
    ForkedNode,
    camera_info,
    frame_of,
    header,
    open_rig,
    plain_matches,
)
from sensor_msgs.msg import CameraInfo, Image
from simulated_street import CAMERA, FORWARD, drive, film, match
from std_msgs.msg import String

from ars_magsac_ros import msg
from ars_magsac_ros.demo.processes import NodeProcess
from ars_magsac_ros.nodes.runtime.distributions import IS_HUMBLE
from ars_magsac_ros.nodes.startup.plan import plan_nodes

NODES = ("player_node", "feature_node", "pose_node", "odometry_node")
MATCHES = match(*film(drive([10.0])))


@pytest.fixture
def rig():
    with open_rig() as rig:
        yield rig


@pytest.mark.parametrize("executable", NODES)
def test_parameters_are_described_and_documented_and_sigterm_stops_cleanly(rig, executable):
    kind = NodeProcess if executable == "pose_node" else ForkedNode
    node = rig.start(executable, {"lossles": True, "use_sim_time": True}, kind=kind)
    listed = rig.call(ListParameters, f"{executable}/list_parameters", ListParameters.Request())
    of_ros = ("use_sim_time", "start_type_description_service", "qos_overrides.")
    names = [name for name in listed.result.names if not name.startswith(of_ros)]
    request = DescribeParameters.Request(names=names)
    described = rig.call(DescribeParameters, f"{executable}/describe_parameters", request)
    manual = (Path(__file__).parents[2] / "docs" / "ros.md").read_text()
    sections = dict(re.findall(r"^## (.+)\n((?s:.*?))(?=^## |\Z)", manual, re.MULTILINE))
    assert len(described.descriptors) > 8
    for descriptor in described.descriptors:
        assert descriptor.description
        is_number = descriptor.type in (2, 3)
        assert is_number == bool(descriptor.integer_range or descriptor.floating_point_range)
        assert f"`{descriptor.name}`" in sections[executable] + sections["All nodes"]
    rig.processes.clear()
    assert node.process.stop(signal.SIGTERM) == 0  # every other test ends with SIGINT
    assert "Traceback" not in node.process.log()
    assert "unknown parameter lossles is ignored; did you mean lossless?" in node.process.log()


@pytest.mark.parametrize(
    ("executable", "parameters", "cause"),
    [
        ("pose_node", {"threshold": -1.0}, "threshold must be from"),
        ("pose_node", {"weights": "no_such.safetensors"}, "no_such.safetensors"),
        ("feature_node", {"detector": "surf"}, "rootsift, sift, "),
        ("odometry_node", {"scale": "camera_height"}, "height"),
        ("odometry_node", {"mounting": "1 2 3"}, "x y z roll pitch yaw"),
        ("player_node", {"dataset": "no/such/folder"}, "no/such/folder does not exist"),
        ("player_node", {"frame_rate": 5.0}, "error: parameter frame_rate does not apply"),
    ],
)
def test_a_bad_configuration_ends_in_one_line_that_names_it(rig, executable, parameters, cause):
    process = rig.spawn(executable, parameters)
    assert process.process.wait(TIMEOUT) == 2
    assert cause in process.log().splitlines()[-1] and "Traceback" not in process.log()


def test_rectified_images_are_refused_the_raw_camera_of_a_file(rig, tmp_path):
    path = tmp_path / "raw.yaml"
    path.write_text(
        "resolution: [640, 480]\nintrinsics: [500, 500, 320, 240]\n"
        "distortion_model: radtan\ndistortion_coefficients: [-0.2, 0, 0, 0]\n"
    )
    process = rig.spawn("pose_node", {"camera_file": str(path), "rectified": True})
    assert process.process.wait(TIMEOUT) == 2
    assert re.search("raw.yaml.*raw, distorted", process.log())


def test_a_config_from_windows_reaches_the_node(rig, tmp_path):
    path = tmp_path / "tuned.yaml"
    lines = ["%YAML:1.0", "# tuned", "/**/pose_node:", "\tros__parameters:", "", "\t\tseed:\t7"]
    path.write_bytes("\r\n".join([*lines, "\t\ttime_limit: 1e-5"]).encode("utf-16"))
    planned = plan_nodes("pose.yaml", {}, str(path), rig.namespace)["pose_node"]
    file = planned.write_parameters(tmp_path, rig.namespace)
    rig.start("pose_node", arguments=["--params-file", str(file)])
    request = GetParameters.Request(names=["seed", "time_limit"])
    seed, time_limit = rig.call(GetParameters, "pose_node/get_parameters", request).values
    assert (seed.integer_value, time_limit.double_value) == (7, 1e-5)


def test_qos_can_be_overridden_and_a_mismatch_or_a_wrong_type_is_diagnosed(rig):
    overrides = {
        f"qos_overrides.{rig.topic('matches')}.subscription.reliability": "reliable",
        f"qos_overrides.{rig.topic('relative_pose')}.publisher.durability": "transient_local",
    }
    node = rig.start("pose_node", overrides | {"silence_timeout": 0.2})
    rig.publisher(String, "features", BEST_EFFORT)
    rig.publisher(msg.Matches, "matches", BEST_EFFORT)
    node.await_report(f"{rig.topic('matches')} has no publisher with a compatible QoS")
    node.await_report(f"{rig.topic('features')} carries std_msgs/msg/String, not Features")
    (asked,) = rig.node.get_subscriptions_info_by_topic(rig.topic("matches"))
    (offered,) = rig.node.get_publishers_info_by_topic(rig.topic("relative_pose"))
    assert asked.qos_profile.reliability == ReliabilityPolicy.RELIABLE
    assert offered.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL


def test_a_subscription_that_adapts_to_its_publishers_loses_and_repeats_nothing(rig):
    poses = rig.listen(msg.RelativePose, "relative_pose")
    rig.start("pose_node", {"model": "fundamental", "max_wait": 60})
    reliable = rig.publisher(msg.Matches, "matches")
    rig.connect(reliable, settled=False)  # the first, best-effort subscription is still there
    reliable.publish(serialize_message(plain_matches(MATCHES))[:60])  # does not even decode
    for frame in range(1, 11):
        reliable.publish(plain_matches(MATCHES[:30], frame))
    rig.wait(lambda: len(poses) >= 10)
    hasty = rig.publisher(msg.Matches, "matches", BEST_EFFORT)
    rig.connect(hasty)
    rig.pause(0.5)
    rig.ask(reliable, plain_matches(MATCHES[:30], 11), poses)
    rig.ask(hasty, plain_matches(MATCHES[:30], 12), poses)
    assert [frame_of(pose.header) for pose in poses] == list(range(1, 13))


def flood(rig, node, publisher, message, heard, count, period):
    """Publishes on a schedule, and returns how many newer messages each answer was behind."""
    behind = []
    for frame in range(1, count + 1):
        message.header = header(frame)
        publisher.publish(message)
        rig.pause(period)
        behind += [frame - frame_of(answer.header) for answer in heard[len(behind) :]]
    rig.wait(lambda: frame_of(heard[-1].header) == count, "an answer to the newest")
    rig.wait(lambda: node.count("received") + node.count("dropped") == count, "all to be counted")
    return behind


@pytest.mark.slow
def test_matches_ten_times_too_fast_are_dropped_oldest_first_and_counted(rig):
    matches, poses = (
        rig.publisher(msg.Matches, "matches"),
        rig.listen(msg.RelativePose, "relative_pose"),
    )
    rig.publisher(CameraInfo, "camera_info", LATCHED).publish(camera_info(CAMERA, 10**6))
    slow = {"confidence": 1, "max_iterations": 10**9, "time_limit": 0.2}
    node = rig.start("pose_node", slow)
    behind = flood(rig, node, matches, plain_matches(MATCHES[:200]), poses, 200, 0.02)
    assert node.count("dropped") > 100 and node.count("published") == len(poses)
    assert max(behind) < 100  # a queue that kept all would end 180 behind
    assert "faster than they are processed" in node.process.log()


@pytest.mark.slow
def test_a_flood_of_images_leaves_memory_bounded_and_the_newest_is_answered(rig):
    images, heard = rig.publisher(Image, "image"), rig.listen(msg.Matches, "matches")
    # SIFT's pyramids alone move the resident size by 50 MB, as the allocator keeps or returns them.
    node = rig.start("feature_node", {"detector": "orb"})
    pixels = (
        np.random.default_rng(0).integers(0, 256, (60, 160), np.uint8).repeat(6, 0).repeat(6, 1)
    )
    message = Image(height=360, width=960, step=960, encoding="mono8", data=pixels.tobytes())
    for frame in (-2, -1):
        message.header = header(frame)
        images.publish(message)
        node.await_count("received", frame + 3)
    before = node.resident_megabytes()
    for frame in range(300):  # 100 MB
        message.header = header(frame)
        images.publish(message)
        time.sleep(0.002)
    rig.wait(lambda: frame_of(heard[-1].header) == 299, "an answer to the newest")
    rig.wait(lambda: node.count("dropped") > 0, "drops to be counted")
    if not IS_HUMBLE:  # whose messages have no sequence numbers, to count the queue's losses by
        rig.wait(lambda: node.count("received") + node.count("dropped") == 302, "all to be counted")
    assert node.resident_megabytes() - before < 50


@pytest.mark.slow
def test_a_thousand_messages_leave_memory_flat(rig):
    matches, infos = rig.publisher(msg.Matches, "matches"), rig.publisher(CameraInfo, "camera_info")
    poses = rig.publisher(msg.RelativePose, "poses")
    answers, odom = rig.listen(msg.RelativePose, "relative_pose"), rig.listen(Odometry, "odom")
    parameters = {"mounting": "0 0 1 0 0 0", "path_length": 100}
    nodes = [
        rig.start("pose_node", {"max_wait": 60}),
        rig.start("odometry_node", parameters, ["-r", "relative_pose:=poses"]),
    ]
    pair, info = plain_matches(MATCHES[::15]), camera_info(CAMERA)
    step = pose_message(drive([10.0]) @ FORWARD, 0, 1)
    sizes = []
    for batch in range(80):
        for frame in range(20 * batch, 20 * batch + 20):
            info.header = pair.header = step.header = header(frame + 1)
            pair.reference_header = step.reference_header = header(frame)
            for publisher, message in ((infos, info), (matches, pair), (poses, step)):
                publisher.publish(message)
        rig.wait(lambda: len(answers) == len(odom) == 20, f"batch {batch}")
        assert answers[-1].status == answers[-1].STATUS_OK
        del answers[:], odom[:]
        if batch % 10 == 9:
            sizes.append([node.resident_megabytes() for node in nodes])
    # A leak is steady. DDS's buffers grow once, by 0.4 MB, at a moment that depends on the load.
    bytes_a_message = np.diff(sizes, axis=0) * 2**20 / 200
    assert np.median(bytes_a_message, axis=0).max() < 150
    assert np.subtract(sizes[-1], sizes[1]).max() < 0.6
