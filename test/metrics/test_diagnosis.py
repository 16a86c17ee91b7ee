"""The likely causes of a bad run."""

from itertools import pairwise

import cv2
import numpy as np
import pytest

import ars_magsac_ros as ars
from ars_magsac_ros.datasets import open_sequence
from ars_magsac_ros.features import create_detector, match_features
from ars_magsac_ros.metrics.diagnosis import Diagnosis

SIZE = np.array([640, 480])
CAMERA = ars.Camera([[500, 0, 320], [0, 500, 240], [0, 0, 1]], 640, 480)


def flowing(count=600, still=lambda points: np.zeros(len(points), bool)):
    rng = np.random.default_rng(count)
    points = rng.random((count, 2)) * SIZE
    moved = points + ~still(points)[:, None] * (8 + 0.01 * points) + rng.normal(0, 0.2, (count, 2))
    moved[::5] = rng.random((len(moved[::5]), 2)) * SIZE
    sizes = 2 / rng.random(count)
    return ars.Matches(points, moved, scale1=sizes, scale2=sizes)


def causes(pairs, status=ars.Status.OK, camera=CAMERA, diagnosis=None):
    diagnosis = diagnosis or Diagnosis()
    for matches in pairs:
        pose = ars.RelativePose(status=status, inliers=np.ones(len(matches), bool))
        diagnosis.add(matches, pose, camera)
    return " ".join(diagnosis.causes())


@pytest.mark.parametrize(
    "still",
    [
        pytest.param(lambda points: points[:, 0] < 0, id="a plain drive"),
        pytest.param(lambda points: points[:, 0] >= 0, id="standing"),
        pytest.param(lambda points: points[:, 1] > 380, id="a bonnet"),
        pytest.param(lambda points: np.abs(points[:, 0] - 300) > 170, id="a passer-by"),
    ],
)
def test_a_healthy_run_has_no_cause(still):
    assert causes([flowing(still=still)] * 20) == ""


def test_few_matches_are_named_and_forgotten_once_out_of_the_window():
    diagnosis = Diagnosis(window=10)
    assert "Too few features: 100%" in causes([flowing(20)] * 10, diagnosis=diagnosis)
    assert causes([flowing()] * 10, diagnosis=diagnosis) == ""


def test_mostly_rotation_is_named_but_standing_is_not():
    assert "Mostly rotation" in causes([flowing()] * 10, ars.Status.ROTATION_ONLY)
    assert causes([flowing()] * 10, ars.Status.STATIONARY) == ""


def test_a_focal_length_in_millimetres_is_named():
    camera = ars.Camera([[4.2, 0, 320], [0, 4.2, 240], [0, 0, 1]], 640, 480)
    assert "millimetres" in causes([flowing()], camera=camera)


def pattern_is_named(images, with_images):
    detect, diagnosis = create_detector().detect, Diagnosis()
    pose = ars.RelativePose(status=ars.Status.OK, inliers=np.ones(0, bool))
    for features, views in zip(pairwise(map(detect, images)), pairwise(images), strict=True):
        diagnosis.add(match_features(*features), pose, None, views if with_images else None)
    return "projector" in " ".join(diagnosis.causes())


@pytest.mark.parametrize(
    ("name", "with_images"), [("freiburg1_xyz", False), ("hololens", False), ("tartanair", True)]
)
def test_a_projectors_dots_are_named(shared_data, name, with_images):
    images = [frame.image for frame in open_sequence(shared_data / "rgbd" / name, max_frames=10)]
    dots = np.float32(np.random.default_rng(0).random(images[0].shape) < 0.006)
    dots = np.uint8(np.minimum(1300 * cv2.GaussianBlur(dots, (0, 0), 1.3), 255))
    assert not pattern_is_named(images, with_images)
    assert pattern_is_named([cv2.add(image, dots) for image in images], with_images)


def test_a_standing_camera_whose_exposure_changes_has_no_pattern(shared_data):
    frames = open_sequence(shared_data / "euroc_standing")
    images = [cv2.convertScaleAbs(f.image, alpha=1 - 0.2 * (i % 2)) for i, f in enumerate(frames)]
    assert not pattern_is_named(images, with_images=True)


def test_a_lens_model_that_does_not_fit_is_named(shared_data):
    frames = list(open_sequence(shared_data / "stereo/euroc_mh01", max_frames=16))
    features, true = (
        [*map(create_detector().detect, (one.image for one in frames))],
        frames[0].camera,
    )
    pairs = [match_features(*two) for two in pairwise(features)]
    for lens, fits in (
        (("plumb_bob", true.distortion), True),
        (("plumb_bob", ()), False),
        (("equidistant", true.distortion), False),
    ):
        camera, diagnosis = ars.Camera(true.K, true.width, true.height, *lens), Diagnosis()
        for matches in pairs:
            diagnosis.add(matches, ars.estimate_relative_pose(matches, camera), camera)
        assert ("lens model does not fit" not in " ".join(diagnosis.causes())) == fits
