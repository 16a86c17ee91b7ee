import cv2
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from ars_magsac_ros.geometry import epipolar as geometry

K1 = np.array([[700.0, 0, 320], [0, 690, 240], [0, 0, 1]])
K2 = np.array([[400.0, 0, 300], [0, 410, 200], [0, 0, 1]])


def exact_scene(seed, depth=6.0):
    rng = np.random.default_rng(seed)
    R = Rotation.from_rotvec(rng.normal(0, 0.15, 3)).as_matrix()
    t = rng.normal(size=3)
    t /= np.linalg.norm(t)
    world = depth * (rng.uniform(-0.3, 0.3, (40, 3)) + [0, 0, 1])
    image1, image2 = world @ K1.T, (world @ R.T + t) @ K2.T
    return R, t, image1[:, :2] / image1[:, 2:], image2[:, :2] / image2[:, 2:]


@pytest.mark.parametrize("depth", [6.0, 500.0])
def test_near_and_far_scenes_give_the_pose_back_whatever_the_sign_of_f(depth):
    for seed in range(20):
        R, t, points1, points2 = exact_scene(seed, depth)
        F = geometry.fundamental_from_pose(R, t, K1, K2) * (-3) ** (seed % 2)
        found = geometry.pose_from_fundamental(F, K1, K2, points1, points2)
        assert geometry.pose_error_deg(*found, R, t) < 1e-8


def test_sampson_distance_equals_opencvs():
    R, t, points1, points2 = exact_scene(0)
    points2 += np.random.default_rng(1).normal(0, 3, points2.shape)
    F = geometry.fundamental_from_pose(R, t, K1, K2)
    rows = zip(geometry.homogeneous(points1), geometry.homogeneous(points2), strict=True)
    expected = np.sqrt([cv2.sampsonDistance(first, second, F) for first, second in rows])
    np.testing.assert_allclose(geometry.sampson_distance(F, points1, points2), expected)


def test_in_a_rectified_pair_the_epipolar_distance_is_the_vertical_offset():
    F = geometry.fundamental_from_pose(np.eye(3), np.array([1.0, 0, 0]), K1, K1)
    distance = geometry.symmetric_epipolar_distance(F, np.array([[5.0, 7]]), np.array([[90.0, 10]]))
    assert distance == pytest.approx([3])


@pytest.mark.parametrize("angle", [1e-7, 0.3, 90, 179.9])
def test_rotation_error_is_the_angle_turned(angle):
    start = Rotation.from_rotvec([0.4, -1, 0.2])
    turned = Rotation.from_rotvec(np.radians(angle) * np.array([0.6, 0, 0.8])) * start
    error = geometry.rotation_error_deg(turned.as_matrix(), start.as_matrix())
    assert error == pytest.approx(angle, rel=1e-5)


@pytest.mark.parametrize("t", [np.array([0, 0, -1.0]), np.zeros(3), np.full(3, np.nan), None])
def test_a_reversed_or_missing_translation_is_the_worst_error(t):
    assert geometry.pose_error_deg(np.eye(3), t, np.eye(3), np.array([0, 0, 2.0])) == 180
