import numpy as np
import pytest
from scenes import CAMERA, FISHEYE, make_scene, turn

import ars_magsac_ros as ars
from ars_magsac_ros import Status

H = np.array([[0.9, 0.2, 30], [-0.1, 1.1, -20], [2e-4, -1e-4, 1]])
SQUARE = np.array([[0, 0], [600, 0], [600, 400], [0, 400.0]])


def mapped(matrix, points):
    image = np.c_[points, np.ones(len(points))] @ matrix.T
    return image[:, :2] / image[:, 2:]


@pytest.mark.parametrize("kind", [{"on_plane": 1}, {"on_plane": 0.6}, {"t": np.zeros(3)}])
def test_a_plane_or_a_turn_is_mapped_to_a_fraction_of_a_pixel(kind):
    for seed in range(10):
        scene = make_scene(seed, outliers=0.5, snn=seed % 2, **kind)
        found = ars.estimate_homography(scene.matches)
        assert found.status is Status.OK and found.H[2, 2] == 1 and found.poses == ()
        errors = np.linalg.norm(mapped(found.H, scene.exact1) - scene.exact2, axis=1)
        assert np.quantile(errors, 0.4) < 0.35 and scene.is_inlier[found.inliers].mean() > 0.98


@pytest.mark.parametrize("camera", [CAMERA, FISHEYE])
def test_with_a_camera_one_of_its_poses_is_the_true_one(camera):
    counts = set()
    for seed in range(12):
        scene = make_scene(seed, on_plane=1, camera1=camera, noise=0.2)
        found = ars.estimate_homography(scene.matches, camera)
        counts.add(len(found.poses))
        assert min(scene.error(pose) for pose in found.poses) < 1
        for R, t, normal in found.poses:
            again = camera.K @ (R + np.outer(t, normal)) @ np.linalg.inv(camera.K)
            np.testing.assert_allclose(mapped(again, SQUARE), mapped(found.H, SQUARE), atol=1e-3)
            assert np.linalg.norm(t) == pytest.approx(1 / np.sqrt(80), rel=0.05)
    assert counts == ({1} if camera is FISHEYE else {1, 2})


def test_a_turn_has_one_pose_without_a_translation():
    scene = make_scene(0, R=turn([2, 10, 5]), t=np.zeros(3))
    ((R, t, normal),) = ars.estimate_homography(scene.matches, CAMERA).poses
    assert np.abs(R - scene.R).max() < 1e-3 and not t.any() and not normal.any()


@pytest.mark.parametrize(("shift", "flip"), [(0, 1), (1e6, 1), (-500, -1)])
def test_it_holds_far_from_the_origin_and_in_a_mirror(shift, flip):
    points = np.random.default_rng(0).uniform(0, 600, (50, 2))
    first, second = points + shift, mapped(H, points) * (flip, 1) + shift
    found = ars.estimate_homography(ars.Matches(first, second))
    assert found.status is Status.OK and np.abs(mapped(found.H, first) - second).max() < 0.01


def test_four_corners_give_their_homography_but_cannot_vouch_for_it():
    found = ars.estimate_homography(ars.Matches(SQUARE, mapped(H, SQUARE)))
    assert found.status is Status.AMBIGUOUS
    np.testing.assert_allclose(mapped(found.H, SQUARE), mapped(H, SQUARE), atol=0.01)


def test_what_does_not_determine_it_is_not_ok():
    rng = np.random.default_rng(0)
    line, patch = rng.uniform(0, 600, (80, 1)) * (1, 0.5), rng.uniform(280, 320, (30, 2))
    wrong = rng.uniform(0, 600, (2, 40, 2))
    noisy = mapped(H, patch) + rng.normal(0, 0.5, patch.shape)
    for first, second, status in (
        (SQUARE[:3], SQUARE[:3], Status.TOO_FEW_MATCHES),
        (line, mapped(H, line), Status.NO_MODEL),
        (*rng.uniform(0, 600, (2, 500, 2)), Status.NO_MODEL),
        (np.r_[patch, wrong[0]], np.r_[noisy, wrong[1]], Status.AMBIGUOUS),
    ):
        assert ars.estimate_homography(ars.Matches(first, second)).status is status
