"""What a result promises: its conventions, its mask and its covariance."""

import numpy as np
import pytest
from scenes import CAMERA, FISHEYE, make_scene, pinhole, project
from scipy.spatial.transform import Rotation
from scipy.stats import chi2

import ars_magsac_ros as ars
from ars_magsac_ros import _core
from ars_magsac_ros.geometry.epipolar import pose_error_deg, sampson_distance, skew
from ars_magsac_ros.options import Options

THRESHOLD = Options().threshold


def test_the_matrices_follow_the_documented_conventions():
    scene = make_scene(0, noise=0, camera2=pinhole(400, 640, 480))
    pose = scene.pose()
    np.testing.assert_allclose(pose.R, scene.R, atol=1e-5)
    np.testing.assert_allclose(pose.t, scene.t, atol=1e-4)
    np.testing.assert_allclose(pose.R @ pose.R.T, np.eye(3), atol=1e-12)
    np.testing.assert_allclose(pose.E, skew(pose.t) @ pose.R, atol=1e-12)
    assert np.linalg.norm(pose.t) == pytest.approx(1, abs=1e-12)
    for F in (pose.F, scene.fundamental().F):
        assert sampson_distance(F, scene.exact1, scene.exact2).max() < 0.01
        assert np.linalg.matrix_rank(F, tol=1e-14) == 2


@pytest.mark.parametrize("seed", range(10))
def test_swapping_the_views_gives_the_inverse_pose(seed):
    scene = make_scene(seed, camera2=pinhole(400, 640, 480))
    forward = scene.pose()
    swapped = ars.Matches(scene.matches.points2, scene.matches.points1)
    backward = ars.estimate_relative_pose(swapped, scene.camera2, scene.camera1)
    assert pose_error_deg(backward.R, backward.t, forward.R.T, -forward.R.T @ forward.t) < 0.3


@pytest.mark.parametrize("seed", range(10))
def test_the_mask_agrees_with_the_returned_model(seed):
    scene = make_scene(seed, noise=0.8, snn=seed % 2)
    points = scene.matches.points1, scene.matches.points2
    pose, epipolar = scene.pose(), scene.fundamental()
    distances = sampson_distance(pose.F, *points)
    assert distances[pose.inliers].max() < THRESHOLD + 1e-3
    assert pose.inliers[scene.is_inlier & (distances < THRESHOLD - 1e-3)].mean() > 0.99
    distances = sampson_distance(epipolar.F, *points)
    is_clear = np.abs(distances - THRESHOLD) > 1e-3
    assert (epipolar.inliers == (distances < THRESHOLD))[is_clear].all()


def squared_errors(**settings):
    """Of 300 poses, each in its own standard deviations."""
    squares = []
    for seed in range(300):
        scene = make_scene(seed, **{"count": 300, **settings})
        pose = scene.pose()
        error = np.r_[Rotation.from_matrix(scene.R @ pose.R.T).as_rotvec(), scene.t - pose.t]
        squares.append(error @ np.linalg.pinv(pose.covariance, 1e-12, hermitian=True) @ error)
    return np.array(squares)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"count": 60},
        {"noise": 0.1},
        {"noise": 1.0},
        {"noise": 1.5},
        {"outliers": 0},
        {"snn": True},
        {"camera1": FISHEYE},
    ],
    ids=lambda settings: ",".join(settings),
)
def test_the_95_percent_region_holds_the_truth(settings):
    squares = squared_errors(**settings)
    assert 0.90 <= np.mean(squares < chi2.ppf(0.95, 5)) <= 0.99
    assert 0.75 < np.median(squares) / chi2.median(5) < 1.1


def test_doubt_about_far_points_widens_the_deviations_by_less_than_three_quarters():
    squares = squared_errors(depths=(50, 200))
    assert np.mean(squares < chi2.ppf(0.95, 5)) >= 0.95
    assert 1 < np.sqrt(chi2.median(5) / np.median(squares)) < 1.75


def test_the_95_percent_region_of_a_turn_holds_the_truth():
    inside = []
    for seed in range(300):
        scene = make_scene(seed, 200, t=np.zeros(3))
        pose = scene.pose()
        error = Rotation.from_matrix(scene.R @ pose.R.T).as_rotvec()
        inside.append(error @ np.linalg.solve(pose.rotation_covariance, error) < chi2.ppf(0.95, 3))
    assert 0.90 <= np.mean(inside) <= 0.99


@pytest.mark.parametrize("isa", _core.supported_isas())
def test_every_instruction_set_finds_the_pose(isa):
    for scene in map(make_scene, range(10)):
        options = Options().compile(isa=isa)
        found = _core.estimate_pose(scene.matches, CAMERA, CAMERA, None, False, options)
        assert pose_error_deg(found["R"], found["t"], scene.R, scene.t) < 1


@pytest.mark.parametrize(
    "camera",
    [
        ars.Camera([[700, 0.5, 600], [0, 650, 380], [0, 0, 1]], 1280, 720),
        ars.Camera([[700, 3, 600], [0, 650, 380], [0, 0, 1]], 1280, 720),
        pinhole(distortion=[-0.28, 0.07, 1e-3, -2e-3, 0.004]),
        pinhole(
            distortion_model="rational_polynomial",
            distortion=[0.4, 0.1, 1e-3, 0, 0, 0.7, 0.2, 0.01],
        ),
        FISHEYE,
    ],
    ids=lambda camera: camera.distortion_model,
)
def test_rays_project_back_to_their_pixels(camera):
    pixels = np.random.default_rng(0).uniform(0, 1, (500, 2)) * (camera.width, camera.height)
    rays = camera.rays(pixels)
    np.testing.assert_allclose(np.linalg.norm(rays, axis=1), 1)
    np.testing.assert_allclose(project(camera, rays), pixels, atol=1e-5)


def test_a_pixel_beyond_the_lens_model_has_no_ray():
    rays = pinhole(distortion=[-0.5, 0, 0, 0]).rays([[640, 360], [1280, 720]])
    assert rays[0].tolist() == [0, 0, 1]
    assert np.isnan(rays[1]).all()
