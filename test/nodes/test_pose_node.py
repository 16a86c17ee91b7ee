from unittest.mock import MagicMock

import cv2
import numpy as np
import pytest
from ros_rig import (
    BEST_EFFORT,
    ERROR,
    LATCHED,
    OK,
    WARN,
    camera_info,
    floats,
    frame_of,
    header,
    open_rig,
    plain_matches,
)
from sensor_msgs.msg import CameraInfo, Image
from simulated_street import CAMERA, FORWARD, drive, film, match

import ars_magsac_ros as ars
from ars_magsac_ros import msg
from ars_magsac_ros.geometry.epipolar import (
    rotation_error_deg,
    sampson_distance,
    translation_error_deg,
)
from ars_magsac_ros.geometry.poses import invert
from ars_magsac_ros.messages.poses import pose_from_message
from ars_magsac_ros.nodes.inputs.calibration import Rectification

BASES = drive([10.0] * 3, 0.5)
SIGHTS = film(BASES)
MATCHES = match(*SIGHTS[:2])
TRUTH = invert(BASES[0] @ FORWARD) @ BASES[1] @ FORWARD


@pytest.fixture
def rig():
    with open_rig() as rig:
        yield rig


class Calibrated:
    def __init__(self, rig):
        self.rig = rig
        self.matches = rig.publisher(msg.Matches, "matches")
        self.poses = rig.listen(msg.RelativePose, "relative_pose")
        info = camera_info(CAMERA, 1000)
        rig.publisher(type(info), "camera_info", LATCHED).publish(info)  # once, before the node
        self.node = rig.start("pose_node")

    def ask(self, message):
        return self.rig.ask(self.matches, message, self.poses)


@pytest.fixture(scope="module")
def calibrated():
    with open_rig() as rig:
        yield Calibrated(rig)


def error_deg(answer):
    assert answer.status == msg.RelativePose.STATUS_OK
    pose = pose_from_message(answer)
    return max(
        rotation_error_deg(pose[:3, :3], TRUTH[:3, :3]),
        translation_error_deg(pose[:3, 3], TRUTH[:3, 3]),
    )


def distorted(pixels, camera):
    """Where `camera` sees what CAMERA sees at these pixels."""

    rays = CAMERA.rays(pixels)[:, None]
    project = cv2.fisheye.projectPoints if "equi" in camera.distortion_model else cv2.projectPoints
    coefficients = camera.distortion if len(camera.distortion) else np.zeros(4)
    return project(rays, np.zeros(3), np.zeros(3), camera.K, coefficients)[0].reshape(-1, 2)


def seen_by(camera1, camera2):
    return ars.Matches(distorted(MATCHES.points1, camera1), distorted(MATCHES.points2, camera2))


def test_status_constants_equal_the_librarys():
    constants = {
        name: getattr(msg.RelativePose, f"STATUS_{name}") for name in ars.Status.__members__
    }
    assert constants == {status.name: status.value for status in ars.Status}


def test_matches_from_another_process_give_the_current_camera_in_the_reference_frame(calibrated):
    answer = calibrated.ask(plain_matches(MATCHES, 7))
    assert error_deg(answer) < 0.3
    assert np.linalg.norm(pose_from_message(answer)[:3, 3]) == pytest.approx(1)
    assert (answer.reference_header, answer.header) == (header(6), header(7))
    assert answer.match_count == len(MATCHES)
    assert answer.iterations > 0 and answer.estimation_time > 0
    variances = np.reshape(answer.pose.covariance, (6, 6)).diagonal()
    assert variances.min() >= 0 and 0 < variances.max() < 1e-3


def test_the_node_answers_exactly_as_the_library_does(calibrated):
    matches = ars.Matches(MATCHES.points1.astype("f4"), MATCHES.points2.astype("f4"))
    answer, pose = (
        calibrated.ask(plain_matches(matches)),
        ars.estimate_relative_pose(matches, CAMERA),
    )
    assert list(answer.inliers) == np.flatnonzero(pose.inliers).tolist()
    np.testing.assert_array_equal(answer.essential, pose.E.ravel())
    np.testing.assert_array_equal(answer.fundamental, pose.F.ravel())
    rays = CAMERA.rays(matches.points2[pose.inliers])
    np.testing.assert_allclose(np.reshape(answer.rays2, (-1, 3)), rays, atol=1e-6)


def test_what_a_status_leaves_unknown_is_nan_with_a_large_variance(calibrated):
    random = ars.Matches(*np.random.default_rng(0).uniform(0, 480, (2, 300, 2)))
    standing = match(*film(drive([0.0])))
    for matches, status, known in (
        (MATCHES[:0], ars.Status.TOO_FEW_MATCHES, 0),
        (random, ars.Status.NO_MODEL, 0),
        (standing, ars.Status.STATIONARY, 3),
    ):
        answer = calibrated.ask(plain_matches(matches))
        variances = np.reshape(answer.pose.covariance, (6, 6)).diagonal()
        assert answer.status == status
        assert np.isnan([answer.pose.pose.position.x, *answer.essential]).all()
        assert np.isnan(answer.pose.pose.orientation.w) == (known == 0)
        assert (variances[: 6 - known] >= 1e6).all() and (variances[6 - known :] < 1e-3).all()
    assert error_deg(calibrated.ask(plain_matches(MATCHES))) < 0.3


def test_malformed_matches_are_logged_and_counted_and_the_node_carries_on(calibrated):
    before, answers = calibrated.node.count("malformed"), len(calibrated.poses)
    count = len(MATCHES)
    malformed = [
        plain_matches(MATCHES, points1=floats(np.ones(7))),
        plain_matches(MATCHES, points2=floats(np.ones(8))),
        plain_matches(MATCHES, snn_ratio=floats([0.5])),
        plain_matches(MATCHES, scale1=floats(np.ones(count))),
        plain_matches(MATCHES, scale1=floats(-np.ones(count)), scale2=floats(np.ones(count))),
    ]
    for message in malformed:
        calibrated.matches.publish(message)
        before += 1
        calibrated.node.await_count("malformed", before)
    assert calibrated.node.reports[-1].level == WARN
    assert (
        "/matches: malformed message: points1 must hold x, y pairs" in calibrated.node.process.log()
    )
    points = MATCHES.points1.copy()
    points[::9] = np.nan
    assert error_deg(calibrated.ask(plain_matches(MATCHES, points1=floats(points)))) < 0.3
    assert len(calibrated.poses) == answers + 1


def test_tuning_takes_effect_at_run_time_and_bad_values_are_refused(calibrated):
    node = calibrated.node
    results = node.set(
        threshold=-1.0, sampler="best", seed=0.5, model="fundamental", confidence="1"
    )
    assert not any(result.successful for result in results)
    assert "ar, uniform, prosac, importance" in results[1].reason
    assert all(result.successful for result in node.set(confidence=1, max_iterations=64))
    assert calibrated.ask(plain_matches(MATCHES)).iterations == 64
    node.set(max_iterations=128)
    assert calibrated.ask(plain_matches(MATCHES)).iterations == 128


def test_a_missing_blank_or_misfitting_calibration_gives_no_pose_until_a_good_one_comes(rig):
    matches, poses = (
        rig.publisher(msg.Matches, "matches"),
        rig.listen(msg.RelativePose, "relative_pose"),
    )
    good = camera_info(CAMERA)
    node = rig.start("pose_node", {"silence_timeout": 0.3})
    silence = node.await_report("no input", f"{rig.topic('features')} has no publisher")
    assert silence.level != OK
    matches.publish(plain_matches(MATCHES))
    node.await_count("uncalibrated", 1)
    assert node.await_report(f"{rig.topic('camera_info')} has no publisher").level == ERROR

    infos = rig.publisher(type(good), "camera_info")
    rig.connect(infos)
    node.await_report(f"{rig.topic('camera_info')} has a publisher that sends nothing")
    infos.publish(type(good)(width=640, height=480))
    assert node.await_report(rig.topic("camera_info"), "all zero").level == ERROR
    matches.publish(plain_matches(MATCHES, 2))
    node.await_count("uncalibrated", 2)

    infos.publish(good)
    node.await_no_report("all zero")
    matches.publish(plain_matches(MATCHES, 3, width1=1280, height1=960, width2=1280, height2=960))
    assert node.await_report(rig.topic("camera_info"), "640 x 480", "1280 x 960").level == ERROR
    assert not poses

    assert error_deg(rig.ask(matches, plain_matches(MATCHES, 4), poses)) < 0.3
    node.await_no_report("calibration")
    larger = ars.Matches(4 * MATCHES.points1, 4 * MATCHES.points2)
    matches.publish(plain_matches(larger, 5))
    node.await_report(rig.topic("camera_info"), "many points lie outside")


def test_each_image_gets_the_camera_info_with_its_stamp_whatever_the_lens(rig):
    K = np.array([[350, 0, 300], [0, 350, 250], [0, 0, 1]])
    cameras = [
        CAMERA,
        ars.Camera(K, 640, 480, "plumb_bob", [-0.2, 0.05, 0.001, -0.001, 0]),
        ars.Camera(K, 640, 480, "equidistant", [0.05, -0.01, 0.002, 0]),
        ars.Camera(K, 640, 480, "rational_polynomial", [0.3, 0.05, 0, 0, 0, 0.5, 0.1, 0.01]),
    ]
    messages = [camera_info(camera, frame) for frame, camera in enumerate(cameras)]
    matches, poses = (
        rig.publisher(msg.Matches, "matches"),
        rig.listen(msg.RelativePose, "relative_pose"),
    )
    infos = rig.publisher(type(messages[0]), "camera_info")
    rig.start("pose_node")
    for info in messages[:3]:  # camera_info runs ahead, as it does past a slow front end
        infos.publish(info)
    rig.pause(0.5)
    for frame in (1, 2):
        message = plain_matches(seen_by(*cameras[frame - 1 : frame + 1]), frame)
        assert error_deg(rig.ask(matches, message, poses)) < 0.3
    matches.publish(plain_matches(seen_by(*cameras[2:]), 3))  # and here it comes second
    infos.publish(messages[3])
    rig.wait(lambda: len(poses) == 3)
    assert error_deg(poses[2]) < 0.3


def test_a_calibration_file_and_a_best_effort_publisher_need_no_further_setting(rig, tmp_path):
    path = tmp_path / "my camera.yaml"
    path.write_text(
        "image_width: 640\nimage_height: 480\ndistortion_model: plumb_bob\n"
        f"camera_matrix: {{rows: 3, cols: 3, data: {CAMERA.K.ravel().tolist()}}}\n"
        "distortion_coefficients: {rows: 1, cols: 5, data: [0, 0, 0, 0, 0]}\n"
    )
    matches = rig.publisher(msg.Matches, "matches", BEST_EFFORT)
    poses = rig.listen(msg.RelativePose, "relative_pose")
    rig.start("pose_node", {"camera_file": str(path)})

    def is_answered():
        matches.publish(plain_matches(MATCHES))
        rig.pause(0.2)
        return poses

    assert error_deg(rig.wait(is_answered)[0]) < 0.3


def test_the_fundamental_model_needs_neither_a_calibration_nor_the_images_size(rig):
    matches, poses = (
        rig.publisher(msg.Matches, "matches"),
        rig.listen(msg.RelativePose, "relative_pose"),
    )
    node = rig.start("pose_node", {"model": "fundamental", "silence_timeout": 0.2})
    right = MATCHES[np.arange(len(MATCHES)) % 10 != 0]
    for sizes in ({}, {"width1": 640, "height1": 480, "width2": 640, "height2": 480}):
        answer = rig.ask(matches, plain_matches(MATCHES, **sizes), poses)
        F = np.reshape(answer.fundamental, (3, 3))
        assert answer.status == answer.STATUS_OK
        assert np.median(sampson_distance(F, right.points1, right.points2)) < 0.3
        assert np.isnan([answer.pose.pose.orientation.w, *answer.essential]).all()
    assert (
        rig.ask(matches, plain_matches(MATCHES[:0]), poses).status == answer.STATUS_TOO_FEW_MATCHES
    )
    assert "camera_info" not in node.await_report("no input").message


def features_message(sight, frame, length=32):
    codes = np.random.default_rng(1).integers(0, 256, (4500, length), np.uint8)
    return msg.Features(
        header=header(frame),
        points=floats(sight.pixels),
        descriptor_type=msg.Features.DESCRIPTOR_BINARY,
        descriptor_length=length,
        descriptors=codes[sight.ids].tobytes(),
    )


def test_features_are_matched_in_the_node_and_may_change_their_kind(rig):
    features = rig.publisher(msg.Features, "features")
    poses, info = rig.listen(msg.RelativePose, "relative_pose"), camera_info(CAMERA, 1000)
    rig.publisher(type(info), "camera_info", LATCHED).publish(info)
    node = rig.start("pose_node", {"max_wait": 60})
    features.publish(features_message(SIGHTS[0], 0))
    answer = rig.ask(features, features_message(SIGHTS[1], 1), poses)
    assert error_deg(answer) < 0.3
    assert list(answer.inliers) == sorted(answer.inliers)
    rays = CAMERA.rays(SIGHTS[1].pixels[list(answer.inliers)])
    np.testing.assert_allclose(np.reshape(answer.rays2, (-1, 3)), rays, atol=1e-6)

    for frame in (2, 3):
        features.publish(features_message(SIGHTS[0], frame, length=64))
    answer = rig.ask(features, features_message(SIGHTS[1], 4, length=64), poses)
    assert error_deg(answer) < 0.3 and frame_of(answer.reference_header) == 3
    node.await_count("malformed", 2)


def test_a_replay_waits_for_the_matches_of_a_front_end_whose_features_come_first(rig):
    matches = rig.publisher(msg.Matches, "matches", LATCHED)
    features = rig.publisher(msg.Features, "features", LATCHED)
    poses = rig.listen(msg.RelativePose, "relative_pose")
    rig.publisher(CameraInfo, "camera_info", LATCHED).publish(camera_info(CAMERA, 1000))
    node = rig.start("pose_node", {"lossless": True})
    for frame in (0, 1):
        features.publish(features_message(SIGHTS[frame], frame))
    node.await_count("received", 2)
    assert rig.ask(matches, plain_matches(MATCHES[:99], 1), poses).match_count == 99
    assert len(poses) == 1


def test_four_numbers_serve_as_a_calibration_and_a_larger_image_can_rescale_one(rig):
    matches = rig.publisher(msg.Matches, "matches")
    poses, used = (
        rig.listen(msg.RelativePose, "relative_pose"),
        rig.listen(CameraInfo, "relative_pose/camera_info"),
    )
    other_poses, info = rig.listen(msg.RelativePose, "other"), camera_info(CAMERA)
    (fx, _, cx), (_, fy, cy), _ = 2 * CAMERA.K + [[0, 0, 0.5], [0, 0, 0.5], [0, 0, 0]]
    rig.publisher(CameraInfo, "camera_info", LATCHED).publish(info)
    rig.start("pose_node", {"camera": f"{fx} {fy} {cx} {cy}"})
    remappings = ["-r", "relative_pose:=other", "-r", "__node:=second"]
    rig.start("pose_node", {"rescale_calibration": True}, remappings, "second")
    larger = ars.Matches(2 * MATCHES.points1 + 0.5, 2 * MATCHES.points2 + 0.5)
    message = plain_matches(larger, width1=1280, height1=960, width2=1280, height2=960)
    rig.wait(lambda: matches.publish(message) or rig.pause(0.3) or (poses and other_poses and used))
    assert error_deg(poses[0]) < 0.3
    np.testing.assert_allclose(other_poses[0].essential, poses[0].essential, atol=1e-9)
    assert (used[0].width, used[0].k[0], used[0].k[2]) == (1280, fx, cx)


@pytest.mark.parametrize(
    ("topic", "parameters", "uses_p"),
    [
        ("image_rect_color", {}, True),
        ("image_raw", {}, False),
        ("image_rect", {"rectified": False}, False),
    ],
)
def test_a_front_end_that_reads_a_rectified_topic_gets_p(rig, topic, parameters, uses_p):
    raw = ars.Camera(
        [[350, 0, 300], [0, 350, 250], [0, 0, 1]], 640, 480, "plumb_bob", [-0.2, 0.05, 0, 0]
    )
    info = camera_info(raw, 1000)
    info.p = camera_info(CAMERA).p
    rig.listen(Image, topic)  # the rig is the front end
    matches, poses = (
        rig.publisher(msg.Matches, "matches"),
        rig.listen(msg.RelativePose, "relative_pose"),
    )
    used = rig.listen(CameraInfo, "relative_pose/camera_info")
    rig.publisher(CameraInfo, "camera_info", LATCHED).publish(info)
    node = rig.start("pose_node", parameters)
    answer = rig.ask(matches, plain_matches(MATCHES if uses_p else seen_by(raw, raw)), poses)
    assert error_deg(answer) < 0.3
    assert rig.wait(lambda: used)[0].k[0] == (CAMERA if uses_p else raw).K[0, 0]
    assert ("using P" in node.process.log()) == uses_p


def test_a_front_end_whose_node_is_not_yet_discovered_is_asked_about_later(rig):
    rig.listen(Image, "image_rect")
    sender = "_NODE_NAMESPACE_UNKNOWN_", "_NODE_NAME_UNKNOWN_"  # as ROS reports it meanwhile
    node = MagicMock(senders=lambda topic: {sender})
    node.settings.__getitem__.return_value = False
    node.get_subscriber_names_and_types_by_node = rig.node.get_subscriber_names_and_types_by_node
    is_rectified = Rectification(node, ["matches"])
    assert not is_rectified
    sender = rig.node.get_namespace(), rig.node.get_name()
    assert rig.wait(lambda: bool(is_rectified))


def test_the_diagnostics_give_the_probability_and_name_a_likely_cause(rig):
    calibrated = Calibrated(rig)
    matches = ars.Matches(MATCHES.points1.astype("f4"), MATCHES.points2.astype("f4"))
    calibrated.ask(plain_matches(matches))
    calibrated.node.await_count("published", 1)
    expected = ars.estimate_relative_pose(matches, CAMERA).probability
    assert float(calibrated.node.value("probability")) == pytest.approx(expected, abs=1e-3)
    for _ in range(6):
        calibrated.ask(plain_matches(MATCHES[:20]))
    assert calibrated.node.await_report("likely cause", "Too few features").level == WARN
