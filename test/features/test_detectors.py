import subprocess
import sys
from importlib.util import find_spec

import numpy as np
import pytest
from pictures import clutter, turned, wrapped_deg

from ars_magsac_ros.features import create_detector, match_features

CLASSICAL = ["rootsift", "sift", "orb"]
needs_torch = pytest.mark.skipif(not find_spec("torch"), reason="needs torch")
ALL = [*CLASSICAL, pytest.param("xfeat", marks=needs_torch)]


def right_matches(name, view, move, tolerance=2):
    detector = create_detector(name, 600)
    matches = match_features(detector.detect(clutter()), detector.detect(view))
    errors = matches.points2 - move(matches.points1)
    is_right = np.hypot(*errors.T) < tolerance
    assert is_right.sum() > 100
    return matches[is_right], errors[is_right]


@pytest.mark.parametrize("name", CLASSICAL)
def test_keypoints_of_an_upside_down_image_have_no_offset(name):
    """An offset that is common to all points doubles under half a turn, and shows nowhere else."""
    far_corner = np.array(clutter().shape[::-1]) - 1
    matches, errors = right_matches(name, clutter()[::-1, ::-1], lambda p: far_corner - p, 4)
    is_coarse = matches.scale1 > np.quantile(matches.scale1, 0.7)
    for group in (errors[is_coarse], errors[~is_coarse]):
        assert np.abs(np.median(group, axis=0)).max() < 0.06


@pytest.mark.parametrize("name", CLASSICAL)
def test_a_turned_and_shrunk_view_gives_sub_pixel_points_its_angle_and_its_scale(name):
    matches, errors = right_matches(name, *turned(clutter(), 1 / 1.2, 0.6))
    assert np.median(np.hypot(*errors.T)) < 0.35
    assert abs(np.median(wrapped_deg(matches.angle2 - matches.angle1 - 0.6))) < 2
    assert np.median(matches.scale1 / matches.scale2) == pytest.approx(1.2, abs=0.03)


@needs_torch
def test_xfeat_follows_a_turned_and_shrunk_view_with_predicted_angle_and_scale():
    matches, errors = right_matches("xfeat", *turned(clutter(), 0.85, 0.25))
    # Looser than for the classical ones: the network's keypoints do not quite turn with the image.
    assert np.abs(np.median(errors, axis=0)).max() < 0.5
    assert abs(np.median(wrapped_deg(matches.angle2 - matches.angle1 - 0.25))) < 3
    assert np.median(matches.scale2 / matches.scale1) == pytest.approx(0.85, abs=0.05)


def test_orb_gives_the_faint_half_of_an_image_its_share():
    image = clutter().copy()
    image[:, 160:] = 100 + image[:, 160:] // 4
    points = create_detector("orb", 400).detect(image).points
    assert np.mean(points[:, 0] > 170) > 0.3


def test_sift_keeps_its_features_in_a_dim_image():
    bright, dim = (create_detector().detect(image) for image in (clutter(), clutter() // 4))
    assert len(dim) > 0.8 * len(bright) > 200


def test_rootsift_is_the_root_of_sift_summed_to_one():
    root, plain = (create_detector(name, 50).detect(clutter()) for name in ("rootsift", "sift"))
    expected = plain.descriptors / plain.descriptors.sum(axis=1, keepdims=True)
    np.testing.assert_allclose(root.descriptors**2, expected, atol=1e-6)


@pytest.mark.parametrize("name", ALL)
def test_a_mask_moves_the_whole_budget_to_what_it_allows(name):
    detector, mask = create_detector(name, 80), np.ones(clutter().shape, bool)
    mask[128:] = False
    points = detector.detect(clutter(), mask).points
    assert len(points) == 80
    assert points[:, 1].max() <= 127.5 < detector.detect(clutter()).points[:, 1].max()
    assert len(detector.detect(clutter(), np.zeros_like(mask))) == 0


@pytest.mark.parametrize("name", ALL)
def test_blank_and_tiny_images_give_features_that_match_nothing(name):
    detector = create_detector(name, 1)
    seen = detector.detect(clutter())
    assert len(seen) == 1
    for image in (0 * clutter(), 0 * clutter() + 255, clutter()[:1, :1], clutter()[:8]):
        nothing = detector.detect(image)
        assert nothing.descriptors.shape == (0, seen.descriptors.shape[1])
        assert nothing.descriptors.dtype == seen.descriptors.dtype
        assert len(match_features(seen, nothing)) == len(match_features(nothing, seen)) == 0
    for image in (clutter()[:32, :32], clutter()[:35], clutter()[:, :33], clutter() // 255):
        assert len(detector.detect(image)) <= 1


@pytest.mark.parametrize("name", ["rootsift", "orb"])
def test_colour_and_strided_images_give_the_grey_one_s_features(name):
    detector, grey = create_detector(name, 50), clutter()[:128, :128]
    expected = detector.detect(grey.copy())
    for image in (np.asfortranarray(grey), *(np.dstack([grey] * n) for n in (1, 3, 4))):
        np.testing.assert_equal(detector.detect(image).points, expected.points)


@pytest.mark.parametrize(
    ("image", "mask", "cause"),
    [
        (None, None, "uint8, not None"),
        (np.zeros((40, 60)), None, "uint8, not float64"),
        (np.zeros((3, 40, 60), np.uint8), None, "image must have shape"),
        (np.zeros((0, 60), np.uint8), None, "image is empty"),
        (np.zeros((40, 60), np.uint8), np.ones((60, 40)), "mask is 40 x 60 pixels, but the image"),
        (np.zeros((40, 60), np.uint8), "mask.png", "mask must be"),
    ],
)
def test_malformed_images_are_refused(image, mask, cause):
    with pytest.raises(ValueError, match=cause):
        create_detector().detect(image, mask)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"name": "surf"}, "one of rootsift, sift, orb"),
        ({"max_features": 0}, "max_features"),
        ({"max_features": 2.5}, "max_features"),
        ({"threads": 0}, "threads must be"),
        ({"name": "orb", "weights": "some.pth"}, "orb has no weights"),
        ({"name": "xfeat", "scale_orientation": None}, "scale_orientation must be"),
        pytest.param({"name": "xfeat", "device": "tpu"}, "device must be", marks=needs_torch),
        pytest.param({"name": "superpoint"}, "needs a weights file", marks=needs_torch),
    ],
)
def test_wrong_settings_are_refused(settings, cause):
    with pytest.raises(ValueError, match=cause):
        create_detector(**settings)


@pytest.mark.parametrize("name", ["rootsift", "orb"])
@pytest.mark.parametrize(("width", "count"), [(400, 1000), (750, 1250), (1500, 2000)])
def test_the_number_of_features_for_video_follows_the_image_size(name, width, count):
    image = np.tile(clutter(), (2, 8))[:360, :width]
    assert len(create_detector(name, None).detect(image)) == count
    assert len(create_detector(name, 1100).detect(image)) == 1100


def test_the_classical_detectors_do_not_load_torch():
    script = (
        "import sys, ars_magsac_ros.features as f; f.create_detector(); f.create_detector('orb');"
        "print('torch' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "False"
