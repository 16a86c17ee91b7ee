"""The rendered drive agrees with its own ground truth."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from ars_magsac_ros.datasets import open_sequence
from ars_magsac_ros.datasets.demo_drive import CAMERA
from ars_magsac_ros.features import create_detector, match_features
from ars_magsac_ros.geometry.epipolar import fundamental_from_pose, homogeneous, sampson_distance
from ars_magsac_ros.geometry.poses import invert
from ars_magsac_ros.simulation.routes import (
    ACCELEROMETER_BIAS,
    BLOCK,
    DRIVE,
    GYROSCOPE_BIAS,
    IMU,
    IMU_PERIOD_NS,
)
from ars_magsac_ros.simulation.street import build_street
from ars_magsac_ros.simulation.street_renderer import StreetRenderer


@pytest.mark.parametrize("detector", ["rootsift", "orb"])
@pytest.mark.parametrize("start", [0, 48, DRIVE.frame_count - 2])
def test_matches_fit_the_true_motion_and_the_road_is_the_true_plane(detector, start):
    first, second = open_sequence("demo", start=start, max_frames=2)
    detect = create_detector(detector).detect
    matches = match_features(detect(first.image), detect(second.image))
    motion = invert(second.world_from_camera) @ first.world_from_camera
    R, t, K = motion[:3, :3], motion[:3, 3], CAMERA.K
    F = fundamental_from_pose(R, t, K, K)
    inliers = sampson_distance(F, matches.points1, matches.points2) < 1
    assert inliers.sum() > 500 and inliers.mean() > 0.75

    road = matches[inliers & (matches.points1[:, 1] > 250)]
    down = -first.world_from_camera[2, :3]
    homography = (
        K @ (R + np.outer(t, down) / open_sequence("demo").camera_height) @ np.linalg.inv(K)
    )
    moved = homogeneous(road.points1) @ homography.T
    assert len(road) > 15
    assert np.median(np.linalg.norm(moved[:, :2] / moved[:, 2:] - road.points2, axis=1)) < 1.5


def test_the_drive_is_labelled_and_always_the_same():
    sequence = open_sequence("demo", start=30, max_frames=1)
    (frame,) = sequence
    again = StreetRenderer(build_street(seed=0), CAMERA).render(frame.world_from_camera)
    np.testing.assert_array_equal(frame.image, again)
    assert sequence.synthetic and "synthetic" in sequence.name


def test_the_drive_turns_both_ways_at_the_speed_that_it_reports():
    headings = [np.arctan2(*DRIVE.pose(seconds)[1::-1, 2]) for seconds in (0, 7.5, 14.9)]
    np.testing.assert_allclose(np.degrees(headings), [0, -90, 0], atol=1e-6)
    for frame in open_sequence("demo", step=50):
        stamp, speed = frame.speeds[-1]
        moved = DRIVE.pose(stamp * 1e-9 + 1e-6)[:3, 3] - frame.world_from_camera[:3, 3]
        assert np.linalg.norm(moved) / 1e-6 == pytest.approx(speed, abs=1e-4)


@pytest.mark.parametrize("route", [DRIVE, BLOCK], ids=["drive", "block"])
def test_the_imu_integrates_to_the_true_path_through_a_bend(route):
    start, end, period = 3.0, 7.0, IMU_PERIOD_NS * 1e-9
    samples = [one for one in route.imu_samples(round(end * 1e9)) if one[0] >= start * 1e9]
    pose = route.pose(start - period / 2) @ IMU.camera_from_imu
    rotation, position = Rotation.from_matrix(pose[:3, :3]), route.pose(start)[:3, 3]
    velocity = (position - route.pose(start - period)[:3, 3]) / period
    for _, rate, force in samples:
        half = Rotation.from_rotvec(np.subtract(rate, GYROSCOPE_BIAS) * period / 2)
        pushed = (rotation * half).apply(np.subtract(force, ACCELEROMETER_BIAS))
        velocity += (pushed - (0, 0, 9.81)) * period
        rotation, position = rotation * half * half, position + velocity * period
    true = route.pose(end - period / 2) @ IMU.camera_from_imu
    assert (rotation.inv() * Rotation.from_matrix(true[:3, :3])).magnitude() < 0.002
    assert np.linalg.norm(position - route.pose(end)[:3, 3]) < 0.1  # of 27 m


def test_the_block_comes_back_to_its_start_and_no_other_place_looks_alike():
    detect, frames = create_detector().detect, list(open_sequence("demo-block", step=44))
    assert np.linalg.norm((frames[5].world_from_camera - frames[0].world_from_camera)[:3, 3]) < 3
    first, _, *others = (detect(frame.image) for frame in frames)  # the second is in one street
    *elsewhere, again = (len(match_features(first, one, max_snn_ratio=0.7)) for one in others)
    assert again > 200 and max(elsewhere) < 25
