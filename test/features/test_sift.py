"""What users and the prior rely on in our SIFT, with OpenCV's as the reference."""

import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import cv2
import numpy as np
import pytest
from pictures import clutter, turned, wrapped_deg

from ars_magsac_ros import _core, _features
from ars_magsac_ros.features import create_detector, match_features, match_indices


def right_matches(first, second, move, tolerance=1.5):
    matches = match_features(first, second)
    errors = matches.points2 - move(matches.points1)
    is_right = np.hypot(*errors.T) < tolerance
    return matches[is_right], errors[is_right]


def between(name, image, view, move):
    detector = create_detector(name, 600)
    return right_matches(detector.detect(image), detector.detect(view), move)


@pytest.mark.parametrize("name", ["sift", "rootsift"])
def test_features_match_stored_ones_of_opencv_and_keep_their_conventions(name):
    stored = create_detector(f"opencv-{name}", 300).detect(clutter())
    matches, errors = right_matches(stored, create_detector(name).detect(clutter()), lambda p: p)
    assert len(matches) > 200
    assert np.abs(np.median(errors, axis=0)).max() < 0.02
    assert np.median(np.hypot(*errors.T)) < 0.1
    assert np.median(matches.scale2 / matches.scale1) == pytest.approx(1, abs=0.04)
    assert np.median(np.abs(wrapped_deg(matches.angle2 - matches.angle1))) < 3
    assert np.median(matches.snn_ratio) < 0.4


@pytest.mark.parametrize("degrees", [10, 45, 90, 133, 200, 292])
def test_any_roll_keeps_the_matches_and_shows_in_their_angles(degrees):
    matches, errors = between("rootsift", clutter(), *turned(clutter(), 1, np.radians(degrees)))
    assert len(matches) > 250
    assert np.median(np.hypot(*errors.T)) < 0.15
    assert abs(np.median(wrapped_deg(matches.angle2 - matches.angle1 - np.radians(degrees)))) < 1


# We do not double the image, and so find a quarter fewer blobs in one of 96 x 72 pixels.
@pytest.mark.parametrize(("factor", "share"), [(1.5, 1), (2, 1), (3, 0.95), (4, 0.75)])
def test_a_smaller_view_matches_as_with_opencv_and_gives_its_scale(factor, share):
    image = clutter(width=384, height=288)
    view = cv2.resize(image, None, fx=1 / factor, fy=1 / factor, interpolation=cv2.INTER_AREA)
    (ours, errors), (theirs, _) = (
        between(name, image, view, lambda points: (points + 0.5) / factor - 0.5)
        for name in ("rootsift", "opencv-rootsift")
    )
    assert len(ours) > max(share * len(theirs), 30)
    assert np.abs(np.median(errors, axis=0)).max() < 0.05
    assert np.median(ours.scale1 / ours.scale2) == pytest.approx(factor, rel=0.08)


@pytest.mark.parametrize("shift", [0.2, 0.5, 0.7])
def test_keypoints_follow_a_fraction_of_a_pixel_without_clinging_to_the_grid(shift):
    fine = cv2.resize(clutter(), None, fx=10, fy=1, interpolation=cv2.INTER_CUBIC)
    image, view = (
        cv2.resize(fine[:, left : left + 3000], (300, 256), interpolation=cv2.INTER_AREA)
        for left in (0, round(10 * shift))
    )
    matches, errors = between("rootsift", image, view, lambda points: points - (shift, 0))
    assert len(matches) > 400
    assert np.abs(np.median(errors, axis=0)).max() < 0.01
    assert np.median(np.hypot(*errors.T)) < 0.05


def test_a_faint_blurred_and_noisy_scene_gives_more_matches_than_with_opencv():
    rng = np.random.default_rng(0)

    def spoiled(image):
        faint = 100 + 0.1 * cv2.GaussianBlur(image.astype(float), (0, 0), 1.5)
        return np.rint(faint + rng.normal(0, 1, image.shape)).astype(np.uint8)

    view, move = turned(clutter(), 0.95, 0.1)
    images = spoiled(clutter()), spoiled(view)
    ours, theirs = (between(name, *images, move)[0] for name in ("rootsift", "opencv-rootsift"))
    assert len(ours) > max(2 * len(theirs), 100)


def test_every_instruction_set_gives_the_same_bits():
    for isa in _core.supported_isas():
        found = _features.sift(clutter(), None, 500, True, isa)
        np.testing.assert_equal(found, _features.sift(clutter(), None, 500, True, "portable"))
        corners = _features.corners(clutter(), clutter(), None, 500, isa)
        expected = _features.corners(clutter(), clutter(), None, 500, "portable")
        np.testing.assert_equal(corners, expected)
        assert len(found[0]) == len(corners) == 500


def test_threads_that_share_a_detector_get_the_results_of_one():
    detector = create_detector()
    images = [clutter(seed % 3)[: 256 - 9 * seed] for seed in range(12)]
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(detector.detect, images))
    for image, result in zip(images, results, strict=True):
        np.testing.assert_equal(result.descriptors, detector.detect(image).descriptors)


@pytest.mark.parametrize("threads", [2, 5, None])
def test_features_and_matches_do_not_depend_on_the_threads(threads):
    def found(threads):
        detector = create_detector(threads=threads)
        first, second = map(detector.detect, (clutter(), turned(clutter(), 0.95, 0.1)[0]))
        assert len(first) > 600  # enough for the matcher to share out
        return first.points, second.descriptors, match_indices(first, second, threads=threads)

    np.testing.assert_equal(found(threads), found(1))


def test_a_forked_process_starts_threads_of_its_own():
    script = """
import os, sys, numpy as np
from ars_magsac_ros.features import create_detector
detector = create_detector(threads=2)
image = np.random.default_rng(0).integers(0, 255, (200, 200), np.uint8)
count = len(detector.detect(image))
if os.fork() == 0:
    sys.exit(0 if len(detector.detect(image)) == count > 0 else 1)
sys.exit(os.waitstatus_to_exitcode(os.wait()[1]))
"""
    subprocess.run([sys.executable, "-c", script], check=True, timeout=120)


def test_other_threads_run_during_a_detection():
    """With so long a switch interval, a thread runs only when the other releases the GIL."""
    image, go, ran = clutter(), threading.Event(), threading.Event()
    other = threading.Thread(target=lambda: go.wait() and ran.set())
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1000)
    try:
        other.start()
        go.set()
        for _ in range(1000):
            if ran.is_set():
                break
            _features.sift(image, None, 2000, True)
        assert ran.is_set()
    finally:
        sys.setswitchinterval(interval)
        other.join()


def test_features_are_read_only_and_outlive_the_next_detection():
    detector = create_detector()
    features = detector.detect(clutter())
    before = features.descriptors.copy()
    detector.detect(clutter(1))
    np.testing.assert_equal(features.descriptors, before)
    assert not features.descriptors.flags.writeable
