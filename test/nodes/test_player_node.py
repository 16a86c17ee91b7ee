from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
from geometry_msgs.msg import TwistStamped
from nav_msgs.msg import Odometry
from ros_rig import ERROR, LATCHED, open_rig
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import CameraInfo, Image

from ars_magsac_ros import estimate_relative_pose, msg, odometry
from ars_magsac_ros.datasets import open_sequence
from ars_magsac_ros.features import create_detector
from ars_magsac_ros.files.images import write_image
from ars_magsac_ros.files.installation import config_path
from ars_magsac_ros.files.yaml_file import read_yaml_mapping
from ars_magsac_ros.geometry.mounting import parse_mounting
from ars_magsac_ros.messages.cameras import camera_from_message
from ars_magsac_ros.messages.images import image_from_message
from ars_magsac_ros.messages.poses import pose_from_message
from ars_magsac_ros.messages.stamps import stamp_ns
from ars_magsac_ros.nodes.player import answers as answers_module
from ars_magsac_ros.offline.run_pipeline import Pipeline


@pytest.fixture
def rig():
    with open_rig() as rig:
        yield rig


def stamps(messages):
    return [stamp_ns(message.header.stamp) for message in messages]


def test_the_rendered_drive_waits_for_a_listener_and_arrives_with_all_that_belongs_to_it(rig):
    frames = list(open_sequence("demo", start=3, step=2, max_frames=4))
    infos, truths = rig.listen(CameraInfo, "camera_info"), rig.listen(Odometry, "ground_truth")
    speeds, clock = rig.listen(TwistStamped, "speed"), rig.listen(Clock, "/clock")
    node = rig.start("player_node", {"start": 3, "step": 2, "max_frames": 4})
    rig.pause(1)
    assert not infos and node.value("state") == "waiting"
    images = rig.listen(Image, "image")
    expected = [sample for frame in frames for sample in frame.speeds]
    rig.wait(lambda: node.value("state") == "finished" and len(speeds) >= len(expected))
    rig.wait(lambda: len(images) == len(infos) == len(truths) == 4)
    assert stamps(images) == stamps(infos) == stamps(truths) == [one.stamp_ns for one in frames]
    for frame, image, info, truth in zip(frames, images, infos, truths, strict=True):
        np.testing.assert_array_equal(image_from_message(image), frame.image)
        np.testing.assert_allclose(pose_from_message(truth), frame.world_from_camera, atol=1e-9)
        assert camera_from_message(info) == frame.camera
    assert [(stamps([one])[0], one.twist.linear.x) for one in speeds] == expected
    rig.wait(lambda: clock and stamp_ns(clock[-1].clock) == frames[-1].stamp_ns, "the clock")
    assert node.value("synthetic") == "True"


def test_a_lossless_player_runs_only_a_few_frames_ahead_of_the_answers(rig):
    answers = rig.publisher(msg.RelativePose, "relative_pose", LATCHED)
    node = rig.start("player_node", {"lossless": True, "rate": 0, "answer_timeout": 600})
    rig.pause(1)
    assert node.value("state") == "waiting"
    images = rig.listen(Image, "image")  # late and volatile, as a user's own front end may be
    node.await_count("published", 4)
    rig.wait(lambda: len(images) == 4)
    answers.publish(msg.RelativePose(header=images[1].header))
    node.await_count("published", 6)
    rig.pause(0.5)
    assert len(images) <= 6
    node.set(answer_timeout=0.1, rate=1)
    node.await_report(rig.topic("relative_pose"), "no answer")
    rig.wait(lambda: len(images) > 6)


def test_the_player_names_a_topic_that_nobody_hears_and_then_plays_on(rig):
    parameters = {"scale": "stereo", "max_frames": 2, "answer_timeout": 0.1}
    node = rig.start("player_node", parameters)
    node.await_report("waiting for a subscriber", rig.topic("image"), rig.topic("right/image"))
    images = rig.listen(Image, "image")
    rig.wait(lambda: images)
    assert f"playing on with no subscriber to {rig.topic('right/image')}" in node.process.log()


def test_a_damaged_frame_stops_playback_with_a_diagnostic_that_names_it(rig, tmp_path):
    for index in range(3):
        write_image(tmp_path / f"{index}.png", np.full((40, 60), index, np.uint8))
    (tmp_path / "2.png").write_bytes((tmp_path / "2.png").read_bytes()[:30])
    images = rig.listen(Image, "image")
    node = rig.start("player_node", {"dataset": str(tmp_path)})
    assert node.await_report("playback stopped", "2.png").level == ERROR
    assert len(images) == 2 and node.value("state") == "failed"


@pytest.mark.parametrize(
    ("data", "parameters", "options"),
    [
        ("kitti", {"sequence": 7}, {"sequence": "07"}),  # as ROS reads sequence:=07
        ("euroc_flying", {}, {}),
        ("bags/tiny_svo.bag", {}, {}),
    ],
)
def test_real_data_sets_play(rig, shared_data, data, parameters, options):
    frames = list(open_sequence(shared_data / data, max_frames=3, **options))
    images, infos = rig.listen(Image, "image"), rig.listen(CameraInfo, "camera_info")
    rig.start("player_node", {"dataset": str(shared_data / data), "max_frames": 3} | parameters)
    rig.wait(lambda: len(images) == len(infos) == 3)
    assert stamps(images) == [frame.stamp_ns for frame in frames]
    np.testing.assert_array_equal(image_from_message(images[2]), frames[2].image)
    assert camera_from_message(infos[2]) == frames[2].camera


def test_a_looping_player_does_not_start_over_while_the_odometry_may_yet_be_found(monkeypatch):
    clock = SimpleNamespace(monotonic=lambda: now)
    monkeypatch.setattr(answers_module, "time", clock)
    now, source = 0.0, SimpleNamespace(has_publisher=False)
    node = SimpleNamespace(settings={"answer_timeout": 20})
    odometry = answers_module.Answers(node, source, window=8, required=False)
    odometry.expect(1)
    now = 5.0
    assert odometry.holds_back(is_at_end=True) and not odometry.holds_back(is_at_end=False)
    now = 11.0
    assert not odometry.holds_back(is_at_end=True)  # there is none


def looped_by_the_library(frames, laps):
    library = odometry.Odometry("speed", base_from_camera=parse_mounting("0 0 0 0 0 0"))
    detect = create_detector("orb", None).detect
    for _ in range(laps):
        pipeline = Pipeline(detect, odometry.FrontEnd(), estimate_relative_pose, library)
        yield [result.state.pose for result in pipeline.results(frames)]
        library._restart_clock()
        library._restart_samples()


def test_after_each_loop_of_the_player_the_odometry_finds_the_start_again(rig):
    odom = rig.listen(Odometry, "odom", LATCHED)
    nodes = {
        # With `summary`, as in the launch files, the player waits for the odometry however long.
        "player_node": {"start": 20, "max_frames": 6, "loop": True, "rate": 0, "summary": True},
        "feature_node": {"detector": "orb"},
        "pose_node": {},
        "odometry_node": {"mounting": "0 0 0 0 0 0", "scale": "speed", "scale_timeout": 60},
    }
    nodes["odometry_node"]["loops"] = True  # which must leave odom as it is
    last, *_ = [rig.start(name, nodes[name] | {"lossless": True}) for name in reversed(nodes)]
    rig.wait(lambda: len(odom) >= 5)
    with last.paused():  # it then finds all its topics' messages at once
        rig.pause(0.5)
    rig.wait(lambda: len(odom) >= 15)
    assert stamps(odom[:15]) == 3 * stamps(odom[:5])
    poses = np.reshape([pose_from_message(one) for one in odom[:15]], (3, 5, 4, 4))
    frames = list(open_sequence("demo", start=20, max_frames=6))
    np.testing.assert_allclose(poses, list(looped_by_the_library(frames, 3)), atol=1e-6)
    assert np.ptp(poses, axis=0).max() < 0.03  # the error of relocalising
    is_lost = [one.pose.covariance[0] >= 1e6 for one in odom[:15]]
    assert np.flatnonzero(is_lost).tolist() == [5, 10]  # the jumps are announced
    assert poses[0, -1, 0, 3] > 1

    # While all nodes run: each display of RViz has its topic, of the type that it draws.
    view = read_yaml_mapping(config_path("odometry.rviz"))["Visualization Manager"]
    for display in (one for one in view["Displays"] if "Topic" in one):
        topic = rig.topic(display["Topic"]["Value"])
        (found,) = rig.wait(partial(rig.node.get_publishers_info_by_topic, topic), topic)
        assert found.topic_type.rpartition("/")[2] == display["Class"].rpartition("/")[2]
