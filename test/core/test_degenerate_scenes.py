"""Each situation, over many seeds, with noise and 30% outliers: at least 95% right."""

import numpy as np
import pytest
from scenes import CAMERA, FISHEYE, SIZE, make_scene, pinhole, random_pixels, turn

import ars_magsac_ros as ars
from ars_magsac_ros import Status
from ars_magsac_ros.geometry.epipolar import rotation_error_deg, sampson_distance

SEEDS = range(60)
STANDING = {"R": np.eye(3), "t": np.zeros(3)}


def share_right(is_right, **settings):
    return np.mean([is_right(make_scene(seed, **settings)) for seed in SEEDS])


def has_right_fundamental(scene):
    found = scene.fundamental()
    if found.status is not Status.OK:
        return False
    return np.percentile(sampson_distance(found.F, scene.exact1, scene.exact2), 97) < 1


MOVING = {
    "ordinary": ({}, 2),
    "few matches": ({"count": 60}, 4),
    "blurred": ({"noise": 1.5}, 3),
    "mostly outliers": ({"outliers": 0.7}, 2),
    "with SNN ratios": ({"snn": True}, 2),
    "90% on one plane": ({"on_plane": 0.9}, 2),
    "a dozen matches off the plane": ({"on_plane": 0.9, "count": 200, "snn": True}, 2),
    "90% on one blurred plane": ({"on_plane": 0.9, "noise": 1}, 3),
    "bonnet": ({"still": 1 / 3}, 2),
    "blurred bonnet": ({"still": 1 / 3, "noise": 1}, 3),
    "bonnet, straight ahead": ({"still": 1 / 3, "t": [0, 0, -1], "turn_deg": 0.5}, 2),
    "beyond 50 baselines": ({"depths": (50, 200)}, 8),
    "beyond 50 baselines, ahead": ({"depths": (50, 200), "t": [0, 0, -1], "R": np.eye(3)}, 8),
    "reversing": ({"t": [0, 0, 1]}, 2),
    "upside down": ({"R": turn([0, 0, 180])}, 2),
    "two cameras": ({"camera2": pinhole(400, 640, 480)}, 2),
    "long lens": ({"camera1": pinhole(8000), "turn_deg": 1, "depths": (30, 90)}, 5),
    "no noise": ({"noise": 0}, 0.01),
    "no noise, sideways": ({"noise": 0, "outliers": 0, "R": np.eye(3), "t": [1, 0, 0]}, 0.001),
}
RATIONAL = [0.4, 0.1, 1e-3, -1e-3, 0.01, 0.7, 0.2, 0.03]
DISTORTED = {
    "fisheye beyond 180 degrees": ({"camera1": FISHEYE}, 2),
    "plumb_bob": ({"camera1": pinhole(distortion=[-0.28, 0.07, 1e-3, -2e-3, 0])}, 2),
    "rational": (
        {"camera1": pinhole(distortion_model="rational_polynomial", distortion=RATIONAL)},
        2,
    ),
    "fisheye and pinhole": ({"camera2": FISHEYE}, 2),
}


@pytest.mark.parametrize("situation", MOVING | DISTORTED)
def test_a_moving_camera_gives_the_right_pose(situation):
    settings, tolerance_deg = (MOVING | DISTORTED)[situation]

    def is_right(scene):
        pose = scene.pose()
        return pose.status is Status.OK and scene.error(pose) < tolerance_deg

    assert share_right(is_right, **settings) >= 0.95


@pytest.mark.parametrize(
    "situation", [name for name in MOVING if "blur" not in name and "few" not in name]
)
def test_a_moving_camera_gives_the_right_fundamental_matrix(situation):
    assert share_right(has_right_fundamental, **MOVING[situation][0]) >= 0.95


@pytest.mark.parametrize(
    "camera2",
    [pinhole(1100), ars.Camera([[700, 0, 300], [0, 760, 200], [0, 0, 1]], *SIZE)],
    ids=["zoomed", "cropped"],
)
def test_the_matches_overrule_the_assumption_of_one_centred_camera(camera2):
    assert share_right(has_right_fundamental, camera2=camera2, on_plane=0.9) >= 0.95


@pytest.mark.parametrize("settings", [{}, {"noise": 1}, {"noise": 0, "outliers": 0}], ids=str)
def test_standing_still(settings):
    def is_right(scene):
        pose, epipolar = scene.pose(), scene.fundamental()
        return (
            pose.status is epipolar.status is Status.STATIONARY
            and rotation_error_deg(pose.R, np.eye(3)) < 0.05
            and pose.t is pose.E is pose.covariance is epipolar.F is None
        )

    assert share_right(is_right, **STANDING, **settings) >= 0.95


def test_standing_still_while_a_lorry_passes():
    def is_right(scene):
        points1, points2 = scene.matches.points1, scene.matches.points2.copy()
        lorry = (np.abs(points1 - (500, 400)) < (300, 200)).all(axis=1)
        points2[lorry] += (30, 0)
        return ars.estimate_relative_pose(ars.Matches(points1, points2), CAMERA).status is (
            Status.STATIONARY
        )

    assert share_right(is_right, **STANDING) >= 0.95


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"count": 50},
        {"noise": 1},
        {"noise": 0},
        {"noise": 0, "outliers": 0},
        {"camera1": FISHEYE},
    ],
    ids=lambda settings: ",".join(settings),
)
def test_turning_on_the_spot(settings):
    def is_right(scene):
        pose = scene.pose()
        return (
            pose.status is Status.ROTATION_ONLY
            and pose.t is None
            and rotation_error_deg(pose.R, scene.R) < 0.2
        )

    assert share_right(is_right, t=np.zeros(3), **settings) >= 0.95


def test_a_step_sideways_past_a_small_patch_is_not_taken_for_a_turn():
    for seed in range(10):
        patch = make_scene(seed, 3000, t=[1, 0, 0], depths=(30, 32), turn_deg=2, outliers=0).matches
        patch = patch[(abs(patch.points1 - (640, 360)) < (90, 60)).all(axis=1)]
        points = with_outliers(np.random.default_rng(seed), (patch.points1, patch.points2), 40)
        assert ars.estimate_relative_pose(ars.Matches(*points), CAMERA).status is Status.AMBIGUOUS


@pytest.mark.parametrize(
    "settings",
    [{}, {"noise": 0, "outliers": 0}, {"count": 150, "t": [0, 0.05, -0.4]}],
    ids=["ordinary", "exact", "towards it, where its two poses merge"],
)
def test_one_plane_never_gives_a_confident_wrong_pose(settings):
    def is_right(scene):
        pose = scene.pose()
        return pose.status is Status.AMBIGUOUS or (
            pose.status is Status.OK and scene.error(pose) < 3
        )

    assert share_right(is_right, on_plane=1, **settings) >= 0.95


def test_noise_never_chooses_between_the_two_poses_of_a_plane():
    for seed in range(400):
        scene = make_scene(seed, 1000, on_plane=1, snn=True)
        pose = scene.pose()
        assert pose.status is Status.AMBIGUOUS or scene.error(pose) < 5, seed


@pytest.mark.parametrize(
    "settings",
    [{"on_plane": 1}, {"on_plane": 1, "noise": 0, "outliers": 0}, {"t": np.zeros(3)}],
    ids=["plane", "exact plane", "turning"],
)
def test_a_homography_leaves_the_fundamental_matrix_ambiguous(settings):
    assert share_right(lambda s: s.fundamental().status is Status.AMBIGUOUS, **settings) >= 0.95


@pytest.mark.parametrize("count", [20, 200, 3000])
def test_random_matches_give_no_model(count):
    def is_right(scene):
        pose, epipolar = scene.pose(), scene.fundamental()
        return (
            pose.status is epipolar.status is Status.NO_MODEL
            and pose.R is epipolar.F is None
            and not (pose.inliers | epipolar.inliers).any()
        )

    assert share_right(is_right, count=count, outliers=1) >= 0.95


def line(rng, count, noise):
    along = rng.uniform(size=(count, 1))
    ends = [random_pixels(rng, CAMERA, 2) * (0.3, 1) + [[0, 0], [800, 0]] for _ in range(2)]
    return [a + along * (b - a) + rng.normal(0, noise, (count, 2)) for a, b in ends]


def with_outliers(rng, points, count):
    return [np.r_[view, random_pixels(rng, CAMERA, count)] for view in points]


def one_target(rng, count, noise):
    target = random_pixels(rng, CAMERA, 1) + rng.normal(0, noise, (count, 2))
    return [random_pixels(rng, CAMERA, count), target]


HOPELESS = {
    "one match repeated": lambda rng: [
        np.tile(random_pixels(rng, CAMERA, 1), (200, 1)) for _ in "12"
    ],
    "four matches repeated": lambda rng: [
        np.tile(random_pixels(rng, CAMERA, 4), (50, 1)) for _ in "12"
    ],
    "a line": lambda rng: line(rng, 200, 0),
    "a noisy line": lambda rng: line(rng, 200, 0.3),
    "one target": lambda rng: one_target(rng, 200, 0),
    "one source": lambda rng: one_target(rng, 200, 0)[::-1],
}
HOPELESS_AMONG_OUTLIERS = {
    "a line": lambda rng: line(rng, 210, 0.5),
    "one target": lambda rng: one_target(rng, 210, 0),
    "one blurred target": lambda rng: one_target(rng, 210, 0.7),
    "repeats": HOPELESS["four matches repeated"],
}
FAILURES = (Status.TOO_FEW_MATCHES, Status.NO_MODEL)


def both_estimates(points):
    matches = ars.Matches(*points)
    return ars.estimate_relative_pose(matches, CAMERA), ars.estimate_fundamental(matches, SIZE)


@pytest.mark.parametrize("situation", HOPELESS)
def test_hopeless_matches_fail_without_sampling(situation):
    for seed in range(10):
        for found in both_estimates(HOPELESS[situation](np.random.default_rng(seed))):
            assert found.status in FAILURES
            assert found.iterations == 0


@pytest.mark.parametrize("situation", HOPELESS_AMONG_OUTLIERS)
def test_hopeless_matches_among_outliers_fail_within_the_budget(situation):
    results = []
    for rng in map(np.random.default_rng, SEEDS):
        results += both_estimates(with_outliers(rng, HOPELESS_AMONG_OUTLIERS[situation](rng), 90))
    assert np.mean([found.status in FAILURES for found in results]) >= 0.95
    assert max(found.iterations for found in results) <= 1000


@pytest.mark.parametrize("count", range(6))
def test_too_few_matches(count):
    matches = make_scene(0, outliers=0).matches[:count]
    for found in both_estimates([matches.points1, matches.points2]):
        assert found.status is Status.TOO_FEW_MATCHES
        assert found.F is None
        assert found.inliers.tolist() == [False] * count
