"""Gravity or a gyro's rotation as a soft prior."""

import warnings

import numpy as np
import pytest
from scenes import make_scene, pinhole, turn
from scipy.spatial.transform import Rotation

from ars_magsac_ros import Status

DOWN = np.array([0.1, 0.9, -0.2])
SEEDS = range(40)


def prior_for(scene, kind, sigma_deg, seed, off_deg=0.0):
    rng, sigma = np.random.default_rng(1000 + seed), np.radians(sigma_deg)
    first, second = (turn(rng.normal(0, sigma_deg, 3)) for _ in range(2))
    second = turn([0, 0, off_deg]) @ second
    if kind == "rotation":
        return {"rotation": second @ scene.R, "rotation_sigma": sigma}
    return {"gravity": (9.81 * first @ DOWN, second @ scene.R @ DOWN), "gravity_sigma": sigma}


@pytest.mark.parametrize("kind", ["gravity", "rotation"])
def test_it_sharpens_a_weak_pair_and_the_covariance_stays_honest(kind):
    alone, informed, scores = [], [], []
    for seed in SEEDS:
        scene = make_scene(seed, 40, noise=1, outliers=0.2, camera1=pinhole(2000), turn_deg=2)
        pose = scene.pose(**prior_for(scene, kind, 0.02, seed))
        assert not pose.contradicts_prior
        error = Rotation.from_matrix(scene.R @ pose.R.T).as_rotvec()
        scores.append(error @ np.linalg.solve(pose.rotation_covariance, error) / 3)
        alone.append(Rotation.from_matrix(scene.R @ scene.pose().R.T).magnitude())
        informed.append(np.linalg.norm(error))
    assert np.median(informed) < (0.8 if kind == "gravity" else 0.4) * np.median(alone)
    assert 0.35 < np.median(scores) < 1.5


def test_a_vague_prior_does_no_harm():
    for seed in SEEDS[:10]:
        scene = make_scene(seed)
        pose = scene.pose(**prior_for(scene, "gravity", 3, seed))
        assert pose.status is Status.OK and scene.error(pose) < scene.error(scene.pose()) + 0.05


def test_smaller_samples_find_a_pose_among_many_outliers():
    found = {"none": 0, "gravity": 0, "rotation": 0}
    for seed in SEEDS[:12]:
        scene = make_scene(seed, 400, outliers=0.82)
        for kind in found:
            known = {} if kind == "none" else prior_for(scene, kind, 0.05, seed)
            pose = scene.pose(prior="uniform", **known)
            found[kind] += scene.error(pose) < 3
    assert found["none"] < 8 and found["gravity"] >= 10 and found["rotation"] >= 11


@pytest.mark.parametrize("kind", ["gravity", "rotation"])
def test_it_settles_the_two_poses_of_a_plane(kind):
    scenes = [make_scene(seed, on_plane=1, t=[0.2, 0.7, -1.2]) for seed in SEEDS[:12]]
    assert sum(scene.pose().status is Status.AMBIGUOUS for scene in scenes) >= 8
    poses = [scene.pose(**prior_for(scene, kind, 0.2, seed)) for seed, scene in enumerate(scenes)]
    assert all(scene.error(pose) < 3 for scene, pose in zip(scenes, poses, strict=True))
    assert sum(pose.status is Status.OK for pose in poses) >= 10


@pytest.mark.parametrize("kind", ["gravity", "rotation"])
@pytest.mark.parametrize("off_deg", [4, 30, 180])
def test_a_wrong_prior_is_named_and_left_out(kind, off_deg):
    for seed in SEEDS[:5]:
        scene = make_scene(seed)
        with pytest.warns(UserWarning, match=f"contradict the given {kind}"):
            pose = scene.pose(**prior_for(scene, kind, 0.2, seed, off_deg))
        assert pose.contradicts_prior and pose.status is Status.AMBIGUOUS and scene.error(pose) < 2


def test_a_camera_that_turns_on_the_spot_keeps_its_status():
    scene = make_scene(0, t=np.zeros(3))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert scene.pose(**prior_for(scene, "rotation", 0.1, 0)).status is Status.ROTATION_ONLY


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"gravity": DOWN}, "two 3-vectors"),
        ({"gravity": (DOWN, 0 * DOWN)}, "not zero"),
        ({"gravity": (DOWN, np.nan * DOWN)}, "finite"),
        ({"gravity": (DOWN, DOWN), "gravity_sigma": 0}, "gravity_sigma must be"),
        ({"gravity_sigma": 0.1}, "needs gravity"),
        ({"rotation": -np.eye(3)}, "rotation matrix"),
        ({"rotation": [0, 0, 0, 1]}, "3 x 3"),
        ({"rotation": np.eye(3), "gravity": (DOWN, DOWN)}, "not both"),
    ],
)
def test_a_malformed_prior_is_named(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        make_scene(0, 20).pose(**arguments)
