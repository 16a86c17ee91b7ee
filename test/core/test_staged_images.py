"""Hard scenes staged on real frames, whose keypoints slide along edges as simulated ones don't."""

from functools import cache

import cv2
import numpy as np
import pytest
from scenes import turn

import ars_magsac_ros as ars
from ars_magsac_ros import Status
from ars_magsac_ros.datasets import open_sequence
from ars_magsac_ros.datasets.pair_set import load_pair_set
from ars_magsac_ros.features import create_detector, match_features
from ars_magsac_ros.geometry.epipolar import pose_error_deg, rotation_error_deg

DETECTOR = create_detector("orb")


@cache
def frames_of(shared_data):
    return list(open_sequence(shared_data / "kitti" / "sequences" / "00"))


def share_right(shared_data, is_right):
    frames, rng = frames_of(shared_data), np.random.default_rng(0)
    return np.mean([is_right(*frames[index : index + 2], rng) for index in range(0, 120, 3)])


def matched(first, second, rng):
    noisy = (np.clip(one + rng.normal(0, 3, one.shape), 0, 255) for one in (first, second))
    return match_features(*(DETECTOR.detect(one.astype(np.uint8)) for one in noisy))


def estimates(frame, other, rng):
    matches = matched(frame.image, other, rng)
    pose = ars.estimate_relative_pose(matches, frame.camera)
    return pose, ars.estimate_fundamental(matches, frame.size)


def error_deg(pose, first, second):
    truth = np.linalg.inv(second.world_from_camera) @ first.world_from_camera
    return pose_error_deg(pose.R, pose.t, truth[:3, :3], truth[:3, 3])


def warped(frame, homography):
    K = frame.camera.K
    pixels = K @ homography @ np.linalg.inv(K)
    return cv2.warpPerspective(frame.image, pixels, frame.size, flags=cv2.INTER_CUBIC)


@pytest.mark.slow
def test_sensor_noise_is_not_a_motion(shared_data):
    def is_right(frame, _, rng):
        return all(one.status is Status.STATIONARY for one in estimates(frame, frame.image, rng))

    assert share_right(shared_data, is_right) >= 0.95


@pytest.mark.slow
def test_a_turned_image_gives_its_rotation_and_no_epipole(shared_data):
    def is_right(frame, _, rng):
        R = turn(rng.normal(0, 3, 3))
        pose, epipolar = estimates(frame, warped(frame, R), rng)
        statuses = pose.status, epipolar.status
        return statuses == (Status.ROTATION_ONLY, Status.AMBIGUOUS) and (
            rotation_error_deg(pose.R, R) < 0.2
        )

    assert share_right(shared_data, is_right) >= 0.95


@pytest.mark.slow
def test_a_poster_gives_no_confident_wrong_answer(shared_data):
    def is_right(frame, _, rng):
        R, t = turn(rng.normal(0, 3, 3)), turn(rng.normal(0, 90, 3))[0]
        plane = np.r_[rng.normal(0, 0.3, 2), 1] / 8
        pose, epipolar = estimates(frame, warped(frame, R + np.outer(t, plane)), rng)
        return epipolar.status is Status.AMBIGUOUS and (
            pose.status is Status.AMBIGUOUS or pose_error_deg(pose.R, pose.t, R, t) < 5
        )

    assert share_right(shared_data, is_right) >= 0.95


@pytest.mark.slow
def test_a_bonnet_does_not_hide_among_the_distant_points_of_a_drive(shared_data):
    bonnet = frames_of(shared_data)[-1].image[60:190, ::-1]
    statuses = []

    def is_right(first, second, rng):
        matches = matched(*(np.vstack([f.image[:-130], bonnet]) for f in (first, second)), rng)
        above = matches[matches.points1[:, 1] < first.camera.height - 140]
        poses = [ars.estimate_relative_pose(one, first.camera) for one in (matches, above)]
        covered, clear = (error_deg(pose, first, second) for pose in poses)
        statuses.append(poses[0].status)
        return covered < clear + 2

    assert share_right(shared_data, is_right) >= 0.95
    assert statuses.count(Status.OK) >= 0.8 * len(statuses)  # half the matches are the bonnet's


@pytest.mark.slow
def test_a_distant_scene_is_not_taken_for_a_bonnet(shared_data):
    frames, errors = frames_of(shared_data)[15:], []
    above_the_road = [DETECTOR.detect(frame.image[:236]) for frame in frames]
    for first, second, *features in zip(
        frames, frames[1:], above_the_road, above_the_road[1:], strict=False
    ):
        pose = ars.estimate_relative_pose(match_features(*features), first.camera)
        errors.append(error_deg(pose, first, second))
    assert np.mean(errors) < 1.06  # 1.15 without the matches that hardly move


@pytest.mark.parametrize("top", [0.75, 0], ids=["bonnet", "overlay all over"])
@pytest.mark.parametrize("scene", ["drive/kitti_00", "photos/reichstag"])
def test_a_third_of_still_matches_leaves_a_real_pose_alone(shared_data, scene, top):
    pairs = list(load_pair_set(shared_data / "pairs" / "train" / f"{scene}.npz"))
    rng, is_kept = np.random.default_rng(0), []
    for pair in pairs[:: max(len(pairs) // 60, 1)]:
        cameras = pair.camera1, pair.camera2
        corner = np.min([(camera.width, camera.height) for camera in cameras], axis=0)
        still = rng.uniform((0, top), 1, (len(pair.matches) // 2, 2)) * corner
        points = pair.matches.points1, pair.matches.points2
        covered = (np.r_[view, still + rng.normal(0, 0.3, still.shape)] for view in points)
        poses = (ars.estimate_relative_pose(ars.Matches(*m), *cameras) for m in (points, covered))
        before, after = (pose_error_deg(pose.R, pose.t, pair.R, pair.t) for pose in poses)
        if before < 3:
            is_kept.append(after < 6)
    assert len(is_kept) > 30 and np.mean(is_kept) >= 0.95
