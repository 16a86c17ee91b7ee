"""pose_node's further models, its IMU, and what it says of each pose's quality."""

import numpy as np
import pytest
from ros_rig import LATCHED, camera_info, header, open_rig, plain_matches
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import CameraInfo, Imu

import ars_magsac_ros as ars
from ars_magsac_ros import msg
from ars_magsac_ros.geometry.poses import BODY_FROM_OPTICAL
from ars_magsac_ros.messages.poses import pose_from_message

CAMERA = ars.Camera([[700, 0, 640], [0, 700, 360], [0, 0, 1]], 1280, 720)
SIZES = {"width1": 1280, "height1": 720, "width2": 1280, "height2": 720}
TURN, STEP = np.radians([6, -8, 3]), np.array([0.2, 0.7, -1.2])
R = Rotation.from_rotvec(TURN).as_matrix()
REPLAY = {"lossless": True}  # with latched topics, no message depends on who is found first


def matches_of(relief):
    rng = np.random.default_rng(0)
    first = rng.uniform((300, 150), (1000, 500), (300, 2))
    points = np.c_[(first - (640, 360)) / 700, np.ones(300)] * (9 + relief * rng.random((300, 1)))
    seen = (points @ R.T + STEP) @ CAMERA.K.T
    second = seen[:, :2] / seen[:, 2:] + rng.normal(0, 0.2, (300, 2))
    second[:60] = rng.uniform(0, 700, (60, 2))
    return ars.Matches(np.float32(first), np.float32(second))


def test_the_gyro_settles_a_plane_and_a_wrong_one_is_named():
    plane = matches_of(relief=0)
    with open_rig() as rig:
        matches, imu = (
            rig.publisher(*one, LATCHED) for one in ((msg.Matches, "matches"), (Imu, "imu"))
        )
        poses = rig.listen(msg.RelativePose, "relative_pose", LATCHED)
        qualities = rig.listen(msg.PoseQuality, "relative_pose/quality", LATCHED)
        rig.publisher(CameraInfo, "camera_info", LATCHED).publish(camera_info(CAMERA, 1000))
        for step in range(41):  # right between frames 0 and 1, and reversed between 3 and 4
            message = Imu(header=header(step / 10))
            rate = BODY_FROM_OPTICAL @ TURN * (-10 if step < 20 else 10)
            velocity = message.angular_velocity
            velocity.x, velocity.y, velocity.z = rate.tolist()
            imu.publish(message)
        node = rig.start("pose_node", REPLAY | {"imu": True, "imu_mounting": "0 0 0 0 0 0"})
        rig.await_link("imu", "pose_node")
        for frame in (1, 4):
            matches.publish(plain_matches(plane, frame))
        rig.wait(lambda: len(qualities) == len(poses) == 2)
        node.await_count("contradicted_imu", 1)
    assert ars.estimate_relative_pose(plane, CAMERA).status is ars.Status.AMBIGUOUS
    assert [pose.status for pose in poses] == [ars.Status.OK, ars.Status.AMBIGUOUS]
    np.testing.assert_allclose(pose_from_message(poses[0])[:3, :3], R.T, atol=0.005)
    assert [one.contradicts_imu for one in qualities] == [False, True]
    assert qualities[0].probability > 0.65 > qualities[1].probability
    assert qualities[0].reference_header == poses[0].reference_header
    expected = ars.load_prior("compact").predict(plane, CAMERA)
    np.testing.assert_array_equal(qualities[0].prior, expected)


@pytest.mark.slow
def test_the_model_focal_needs_no_calibration():
    with open_rig() as rig:
        matches = rig.publisher(msg.Matches, "matches", LATCHED)
        poses = rig.listen(msg.RelativePose, "relative_pose", LATCHED)
        qualities = rig.listen(msg.PoseQuality, "relative_pose/quality", LATCHED)
        rig.start("pose_node", REPLAY | {"model": "focal"})
        quality = rig.ask(matches, plain_matches(matches_of(relief=9), **SIZES), qualities)
        rig.wait(lambda: poses)
    assert abs(quality.focal_length - 700) < 3 * quality.focal_length_sigma < 250
    np.testing.assert_allclose(pose_from_message(poses[0])[:3, :3], R.T, atol=0.015)


@pytest.mark.slow
@pytest.mark.parametrize("camera", ["", "700 700 640 360"])
def test_the_model_homography_gives_poses_if_there_is_a_camera(camera):
    plane = matches_of(relief=0)
    with open_rig() as rig:
        matches, heard = (
            rig.publisher(msg.Matches, "matches", LATCHED),
            rig.listen(msg.Homography, "homography", LATCHED),
        )
        rig.start(
            "pose_node", REPLAY | {"model": "homography"} | ({"camera": camera} if camera else {})
        )
        answer = rig.ask(matches, plain_matches(plane, **SIZES), heard)
    assert answer.status == ars.Status.OK and list(answer.inliers) == list(range(60, 300))
    mapped = np.c_[plane.points1, np.ones(300)] @ np.reshape(answer.homography, (3, 3)).T
    assert np.abs(mapped[:, :2] / mapped[:, 2:] - plane.points2)[60:].max() < 1
    places = [pose_from_message(pose)[:3, 3] for pose in answer.poses]
    assert len(places) == len(answer.normals) == (2 if camera else 0)
    assert not camera or min(np.linalg.norm(place + R.T @ STEP / 9) for place in places) < 0.005
