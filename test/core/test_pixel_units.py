"""Points and descriptors in other units than the library takes."""

import warnings

import numpy as np
import pytest

import ars_magsac_ros as ars
from ars_magsac_ros.features import Features, match_features
from ars_magsac_ros.odometry import Odometry

CAMERA = ars.Camera([[500, 0, 320], [0, 500, 240], [0, 0, 1]], 640, 480)
RNG = np.random.default_rng(0)
PLANE = RNG.uniform(-1, 1, (300, 2)) * (0.64, 0.48)
POINTS = np.column_stack([PLANE, np.ones(300)]) * RNG.uniform(4, 12, (300, 1))
MOVED = (POINTS[:, :2] + (0.3, 0)) / (POINTS[:, 2:] - 0.3)
PIXELS = [500 * one + (320, 240) for one in (PLANE, MOVED)]


@pytest.mark.parametrize("factor", [1.5, 2, 4])
def test_pixels_of_a_larger_image_are_named_and_never_ok(factor):
    matches = ars.Matches(*(factor * one for one in PIXELS))
    for estimate in (
        lambda: ars.estimate_relative_pose(matches, CAMERA),
        lambda: ars.estimate_relative_pose_batch([(matches, CAMERA)])[0],
        lambda: ars.estimate_absolute_pose(ars.Correspondences(matches.points1, POINTS), CAMERA),
    ):
        with pytest.warns(UserWarning, match="outside the calibration's size of 640 x 480"):
            result = estimate()
        assert result.status != ars.Status.OK and result.probability == 0


def test_normalised_points_need_a_threshold_in_their_unit():
    matches, camera = ars.Matches(PLANE, MOVED), ars.Camera(np.eye(3), 640, 480)
    with pytest.warns(UserWarning, match="normalised points"):
        assert ars.estimate_relative_pose(matches, camera).status != ars.Status.OK
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        found = ars.estimate_relative_pose(matches, camera, threshold=2 / 500)
        assert ars.estimate_relative_pose(ars.Matches(*PIXELS), CAMERA).status == ars.Status.OK
    np.testing.assert_allclose(found.t, np.array([1, 0, -1]) / np.sqrt(2), atol=1e-3)


def test_sift_descriptors_as_bytes_get_a_hint():
    features = Features(PIXELS[0], descriptors=RNG.integers(0, 256, (300, 128), np.uint8))
    with pytest.raises(ValueError, match=r"COLMAP.*astype\(np.float32\)"):
        match_features(features, features)
    with pytest.raises(ValueError, match="COLMAP"):
        Odometry().track(0, features, CAMERA)
