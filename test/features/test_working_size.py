"""Large images are detected at a bounded size, and answered in their own pixels."""

import platform
import subprocess
import sys

import cv2
import numpy as np
import pytest
from pictures import clutter

from ars_magsac_ros.features import create_detector


@pytest.mark.parametrize("name", ["rootsift", "opencv-sift", "orb"])
def test_an_enlarged_image_gives_the_same_features_in_its_own_pixels(name):
    detector = create_detector(name, 200, max_image_size=320)
    small, large = map(detector.detect, (clutter(), clutter().repeat(3, 0).repeat(3, 1)))
    assert len(small) == 200
    np.testing.assert_equal(large.descriptors, small.descriptors)
    np.testing.assert_allclose(large.points, 3 * small.points + 1, atol=1e-3)
    np.testing.assert_allclose(large.scale, 3 * small.scale, rtol=1e-6)


@pytest.mark.parametrize("name", ["rootsift", "orb"])
@pytest.mark.parametrize("size", [(750, 601), (1601, 1283)])
def test_a_mask_s_thinnest_lines_survive_the_shrinking(name, size):
    image = cv2.resize(clutter(), size)
    mask = np.ones(image.shape, bool)
    mask[:, :: size[0] // 40] = False
    points = create_detector(name, max_image_size=320).detect(image, mask).points
    x, y = np.rint(points).astype(int).T
    assert len(points) > 500
    assert mask[y, x].all()


def test_a_strip_that_shrinks_to_nothing_has_no_features():
    assert len(create_detector(max_image_size=64).detect(np.tile(clutter()[:40], 20))) == 0


@pytest.mark.parametrize("size", [31, 0, -1, 100.0, None, True])
def test_a_wrong_working_size_is_refused(size):
    with pytest.raises(ValueError, match="max_image_size must be an integer of at least 32"):
        create_detector(max_image_size=size)


@pytest.mark.skipif(platform.system() != "Linux", reason="reads /proc")
def test_48_megapixels_need_no_scale_space_of_their_size():
    script = """
import re, numpy as np
from ars_magsac_ros.features import create_detector
peak = lambda: int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
image = np.random.default_rng(0).integers(0, 256, (375, 500), np.uint8).repeat(16, 0).repeat(16, 1)
before = peak()
points = create_detector().detect(image).points
print(len(points), int(points[:, 0].max()), (peak() - before) // 1024)
"""
    count, right, megabytes = map(
        int, subprocess.check_output([sys.executable, "-c", script]).split()
    )
    assert count == 2000 and 7800 < right < 8000
    assert megabytes < 200  # at full size it would take 900
