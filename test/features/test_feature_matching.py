import platform
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pictures import clutter, turned

from ars_magsac_ros import _core, _matching
from ars_magsac_ros.features import Features, create_detector, match_features, match_indices


def described(descriptors):
    return Features(np.zeros((len(descriptors), 2)), descriptors=descriptors)


@pytest.fixture(scope="module", params=["rootsift", "sift", "orb"])
def views(request):
    detector = create_detector(request.param, 500)
    return detector.detect(clutter()), detector.detect(turned(clutter(), 0.9, 0.3)[0])


def test_matches_and_ratios_equal_those_of_opencv(views):
    first, second = (view.descriptors for view in views)
    norm = cv2.NORM_HAMMING if first.dtype == np.uint8 else cv2.NORM_L2
    mutual = cv2.BFMatcher(norm, crossCheck=True).match(first, second)
    nearest = cv2.BFMatcher(norm).knnMatch(first, second, 2)
    indices, ratios = match_indices(*views, max_snn_ratio=1)
    assert len(indices) > 100
    assert indices.tolist() == [[match.queryIdx, match.trainIdx] for match in mutual]
    expected = [nearest[row][0].distance / nearest[row][1].distance for row in indices[:, 0]]
    np.testing.assert_allclose(ratios, expected, atol=1e-3)


def plain_search(first, second):
    first, second = first.astype(float), second.astype(float)
    table = (first**2).sum(axis=1)[:, None] + (second**2).sum(axis=1) - 2 * first @ second.T
    rows = np.flatnonzero(table.argmin(0)[table.argmin(1)] == np.arange(len(first)))
    best, next_best = np.sqrt(np.partition(table[rows], 1)[:, :2].clip(0)).T
    return np.column_stack([rows, table.argmin(1)[rows]]), best / next_best


@pytest.mark.parametrize("name", ["rootsift", "opencv-sift"])
def test_thousands_of_sift_descriptors_lose_no_match_to_their_projection(name):
    detector, image = create_detector(name, 1500), clutter(width=640, height=480)
    first, second = detector.detect(image), detector.detect(turned(image, 0.9, 0.3)[0])
    indices, ratios = match_indices(first, second, 1)
    expected, expected_ratios = plain_search(first.descriptors, second.descriptors)
    assert min(len(first), len(second)) > 1200
    np.testing.assert_equal(indices, expected)
    assert np.mean(np.abs(ratios - expected_ratios) < 1e-4) > 0.995


@pytest.mark.parametrize("rank", [1, 30, 128])
def test_descriptors_that_differ_only_off_the_principal_axes_are_told_apart(rank):
    rng = np.random.default_rng(rank)
    first = rng.normal(size=(1100, rank)) @ rng.normal(size=(rank, 128)) / np.sqrt(rank)
    first[1:13] = first[1] + rng.normal(0, 0.5, (12, 128))
    order = rng.permutation(len(first))
    indices, _ = match_indices(described(first), described(first[order]))
    np.testing.assert_equal(order[indices[:, 1]], np.arange(len(first)))


def test_every_instruction_set_gives_the_portable_result(views):
    descriptors = [view.descriptors for view in views]
    expected = _matching.match(*descriptors, "portable")
    for isa in _core.supported_isas():
        np.testing.assert_equal(_matching.match(*descriptors, isa), expected)


def test_matches_carry_the_columns_of_their_features_and_obey_the_ratio(views):
    indices, ratios = match_indices(*views, 1)
    rows1, rows2 = indices[ratios <= 0.6].T
    matches = match_features(*views, max_snn_ratio=0.6)
    assert 0 < len(matches) < len(match_features(*views)) < len(indices)
    for name in ("points", "scale", "angle"):
        np.testing.assert_equal(getattr(matches, name + "1"), getattr(views[0], name)[rows1])
        np.testing.assert_equal(getattr(matches, name + "2"), getattr(views[1], name)[rows2])


def test_concurrent_calls_agree(views):
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda _: match_indices(*views), range(8)))
    for result in results:
        np.testing.assert_equal(result, match_indices(*views))


@given(st.integers(1, 70), st.integers(1, 70), st.integers(1, 124), st.integers(0, 2**32))
def test_bit_strings_of_any_size_match_like_a_plain_search(count1, count2, length, seed):
    rng = np.random.default_rng(seed)
    first, second = (rng.integers(0, 256, (n, length), np.uint8) for n in (count1, count2))
    table = np.unpackbits(first[:, None] ^ second, axis=2).sum(axis=2)
    expected = [[i, j] for i, j in enumerate(table.argmin(1)) if table[:, j].argmin() == i]
    assert match_indices(described(first), described(second), 1)[0].tolist() == expected


@given(
    st.integers(2, 70),
    st.integers(8, 300),
    st.sampled_from([1e-30, 1.0, 255.0, 1e30]),
    st.sampled_from([0, 10_000]),
)
def test_shuffled_floats_are_found_whatever_their_unit_and_offset(count, length, unit, offset):
    rng = np.random.default_rng(count)
    values, order = rng.normal(offset, 1, (count, length)), rng.permutation(count)
    noisy = values[order] + rng.normal(0, 0.01, values.shape)
    indices, ratios = match_indices(described(unit * noisy), described(unit * values))
    assert indices[:, 1].tolist() == order.tolist()
    assert 0 < ratios.min() <= ratios.max() < 0.2


@pytest.mark.parametrize("dtype", [np.uint8, np.float32])
@pytest.mark.parametrize("count2", [0, 1, 40])
def test_descriptors_that_tell_nothing_apart_give_no_matches(dtype, count2):
    first, second = described(np.ones((5, 32), dtype)), described(np.ones((count2, 32), dtype))
    assert len(match_features(first, second)) == 0


@pytest.mark.skipif(platform.system() != "Linux", reason="reads /proc")
def test_many_descriptors_need_no_table_of_distances():
    script = """
import re, numpy as np
from ars_magsac_ros import _matching
peak = lambda: int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
rows = np.random.default_rng(0).random((20_000, 4), np.float32)
before = peak()
print(len(_matching.match(rows, rows)[0]), (peak() - before) // 1024)
"""
    count, megabytes = map(int, subprocess.check_output([sys.executable, "-c", script]).split())
    assert count == 20_000
    assert megabytes < 40  # the table would take 1,600


@pytest.mark.parametrize(
    ("first", "second", "cause"),
    [
        (np.ones((3, 32), np.uint8), np.ones((3, 32)), "32 uint8 and of 32 float32"),
        (np.ones((3, 64)), np.ones((3, 128)), "use one detector"),
        (np.ones((3, 128), np.uint8), np.ones((3, 128), np.uint8), "length of 1 to 124"),
        (np.ones((100_001, 1)), np.ones((3, 1)), "the limit is 100000"),
    ],
)
def test_descriptors_that_cannot_be_matched_are_refused(first, second, cause):
    with pytest.raises(ValueError, match=cause):
        match_features(described(first), described(second))


@pytest.mark.parametrize("ratio", [0, 1.5, float("nan"), "0.8"])
def test_a_ratio_out_of_range_is_refused(ratio):
    with pytest.raises(ValueError, match="max_snn_ratio"):
        match_features(described(np.eye(3)), described(np.eye(3)), ratio)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"points": np.zeros((3, 3))}, "points must have shape"),
        ({"descriptors": np.zeros((2, 8))}, "one row per point"),
        ({"descriptors": np.zeros((3, 0))}, "one row per point"),
        ({"descriptors": None}, "descriptors must hold real numbers"),
        ({"descriptors": np.full((3, 8), np.nan)}, "NaN or infinity"),
        ({"descriptors": np.full((3, 8), 1e300)}, "NaN or infinity"),
        ({"scale": [1, 0, 1]}, "positive feature sizes"),
        ({"angle": [0, 0]}, "angle must have shape"),
    ],
)
def test_malformed_features_are_refused(change, cause):
    with pytest.raises(ValueError, match=cause):
        Features(**({"points": np.zeros((3, 2)), "descriptors": np.zeros((3, 8))} | change))


def test_features_keep_their_own_copy():
    points, descriptors = np.zeros((3, 1, 2), np.float32), np.zeros((3, 8), np.uint8)
    features = Features(points, descriptors=descriptors)
    points[:] = descriptors[:] = 7
    assert not features.points.any() and not features.descriptors.any()
    assert features[1:].points.shape == (2, 2)
