"""A relative pose without a calibration."""

import numpy as np
import pytest
from scenes import SIZE, make_scene, pinhole, turn

import ars_magsac_ros as ars
from ars_magsac_ros import Status
from ars_magsac_ros.geometry.epipolar import sampson_distance

SEEDS = range(10)


def estimate(scene):
    return ars.estimate_relative_pose_and_focal(scene.matches, image_size=SIZE)


@pytest.mark.parametrize("focal", [450, 1100, 2400])
def test_a_general_motion_shows_the_focal_length(focal):
    scenes = [
        make_scene(seed, R=turn([9, -11, 4]), t=[0.6, 1, 0.5], camera1=pinhole(focal))
        for seed in SEEDS
    ]
    poses = [estimate(scene) for scene in scenes]
    assert sum(pose.status is Status.OK for pose in poses) >= 9
    for scene, pose in zip(scenes, poses, strict=True):
        assert abs(pose.focal_length - focal) < min(3 * pose.focal_length_sigma, 0.08 * focal)
        assert scene.error(pose) < 3 and (pose.inliers == scene.is_inlier).mean() > 0.95
        assert np.median(sampson_distance(pose.F, scene.exact1, scene.exact2)) < 0.3


ORBIT = turn([0, 20, 0])


@pytest.mark.parametrize(
    "situation",
    [
        {"R": np.eye(3), "t": [0, 0, -1]},
        {"R": turn([0.05, 0.1, 0]), "t": [0.02, 0, -1]},
        {"R": turn([0, 0, 10]), "t": [1, 0, 0]},
        {"R": ORBIT, "t": (np.eye(3) - ORBIT) @ [0, 0, 10]},
        {"R": turn([9, -11, 4]), "t": [0.6, 1, 0.5], "on_plane": 1},
    ],
    ids=["straight", "nearly straight", "sideways", "orbit", "plane"],
)
def test_a_pair_that_hides_the_focal_length_is_ambiguous(situation):
    for seed in SEEDS:
        pose = estimate(make_scene(seed, **situation))
        assert pose.status is Status.AMBIGUOUS
        assert abs(pose.focal_length - 700) < 3 * pose.focal_length_sigma


def test_a_turn_shows_the_focal_length_and_standing_still_does_not():
    for seed in SEEDS:
        scene = make_scene(seed, R=turn([3, 15, 0]), t=np.zeros(3))
        pose = estimate(scene)
        assert pose.status is Status.ROTATION_ONLY and pose.t is None
        assert abs(pose.focal_length - 700) < 3 * pose.focal_length_sigma < 70
        assert (pose.inliers == scene.is_inlier).mean() > 0.95
        pose = estimate(make_scene(seed, R=np.eye(3), t=np.zeros(3)))
        assert (
            pose.status is Status.STATIONARY and pose.focal_length_sigma > 0.3 * pose.focal_length
        )


def test_too_few_or_unrelated_matches_give_no_focal_length():
    few, unrelated = estimate(make_scene(0, 6, outliers=0)), estimate(make_scene(0, outliers=1))
    assert (few.status, unrelated.status) == (Status.TOO_FEW_MATCHES, Status.NO_MODEL)
    assert few.focal_length is unrelated.focal_length is None
    with pytest.raises(ValueError, match="image_size"):
        ars.estimate_relative_pose_and_focal(make_scene(0).matches, 640)
