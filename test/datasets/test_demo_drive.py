"""The rendered drive agrees with its own ground truth."""

import numpy as np
import pytest

from ars_magsac_ros.datasets import open_sequence
from ars_magsac_ros.datasets.demo_drive import CAMERA, FRAME_COUNT, drive_pose
from ars_magsac_ros.features import create_detector, match_features
from ars_magsac_ros.geometry.epipolar import fundamental_from_pose, homogeneous, sampson_distance
from ars_magsac_ros.geometry.poses import invert
from ars_magsac_ros.simulation.street import build_street
from ars_magsac_ros.simulation.street_renderer import StreetRenderer


@pytest.mark.parametrize("detector", ["rootsift", "orb"])
@pytest.mark.parametrize("start", [0, 48, FRAME_COUNT - 2])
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
    headings = [np.arctan2(*drive_pose(seconds)[1::-1, 2]) for seconds in (0, 7.5, 14.9)]
    np.testing.assert_allclose(np.degrees(headings), [0, -90, 0], atol=1e-6)
    for frame in open_sequence("demo", step=50):
        stamp, speed = frame.speeds[-1]
        moved = drive_pose(stamp * 1e-9 + 1e-6)[:3, 3] - frame.world_from_camera[:3, 3]
        assert np.linalg.norm(moved) / 1e-6 == pytest.approx(speed, abs=1e-4)
