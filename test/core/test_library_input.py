"""Any array gives the result of a clean copy, and anything malformed names its cause."""

import subprocess
import sys

import numpy as np
import pytest
from scenes import CAMERA, SIZE, make_scene

import ars_magsac_ros as ars

SCENE = make_scene(0, snn=True)
POINTS = np.round(SCENE.matches.points1), np.round(SCENE.matches.points2)


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


def tensor(array):
    return pytest.importorskip("torch").tensor(array, dtype=None, requires_grad=True).float()


FORMS = {
    "float32": lambda array: array.astype(np.float32),
    "integer": lambda array: array.astype(np.int32),
    "big-endian": lambda array: array.astype(">f8"),
    "sliced": lambda array: np.repeat(np.repeat(array, 2, axis=0), 2, axis=1)[::2, ::2],
    "fortran": np.asfortranarray,
    "read-only": read_only,
    "list": lambda array: array.tolist(),
    "opencv": lambda array: array.reshape(-1, 1, 2),
    "tensor": tensor,
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_array_gives_the_same_result(form):
    expected = ars.estimate_relative_pose(ars.Matches(*POINTS), CAMERA)
    found = ars.estimate_relative_pose(ars.Matches(*map(FORMS[form], POINTS)), CAMERA)
    assert np.array_equal(found.E, expected.E)
    assert np.array_equal(found.inliers, expected.inliers)


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf, 1e300])
@pytest.mark.parametrize("name", ["points1", "points2", "snn_ratio"])
def test_rows_that_are_not_finite_spoil_nothing(name, bad):
    columns = {
        key: getattr(SCENE.matches, key).copy() for key in ("points1", "points2", "snn_ratio")
    }
    is_bad = np.arange(len(SCENE.matches)) % 7 == 0
    columns[name][is_bad] = bad
    found = ars.estimate_relative_pose(ars.Matches(**columns), CAMERA)
    expected = ars.estimate_relative_pose(SCENE.matches[~is_bad], CAMERA)
    assert not found.inliers[is_bad].any()
    assert np.array_equal(found.inliers[~is_bad], expected.inliers)
    assert np.array_equal(found.E, expected.E)


def test_later_changes_to_the_callers_arrays_do_no_harm():
    points = POINTS[0].copy()
    matches = ars.Matches(points, POINTS[1])
    points[:] = 0
    assert np.array_equal(matches.points1, POINTS[0])


def estimate(**options):
    return ars.estimate_relative_pose(SCENE.matches, CAMERA, **options)


ONES = np.ones(len(SCENE.matches))
MALFORMED = {
    "points1 and points2 must have equal": lambda: ars.Matches(POINTS[0], POINTS[1][1:]),
    "points1 must have shape": lambda: ars.Matches(np.ones((5, 3)), np.ones((5, 3))),
    "points1 must be an": lambda: ars.Matches(None, POINTS[1]),
    "points2 must hold real": lambda: ars.Matches([[1, 2]], [["a", "b"]]),
    "points2 must (be an array|hold real)": lambda: ars.Matches([[1, 2], [1, 2]], [[1, 2], [1]]),
    "snn_ratio must have shape": lambda: ars.Matches(*POINTS, snn_ratio=ONES[1:]),
    "scale1 and scale2": lambda: ars.Matches(*POINTS, scale1=ONES),
    "scale2 must hold positive": lambda: ars.Matches(*POINTS, scale1=ONES, scale2=-ONES),
    "the limit is 1,000,000": lambda: ars.Matches(*[np.broadcast_to(0.0, (10**9, 2))] * 2),
    "K is all zero": lambda: ars.Camera(np.zeros((3, 3)), *SIZE),
    "K is singular": lambda: ars.Camera(np.diag([700, 0, 1]), *SIZE),
    "K must be finite": lambda: ars.Camera(np.diag([700, np.nan, 1]), *SIZE),
    "K must be a 3 x 3": lambda: ars.Camera(np.eye(4), *SIZE),
    r"K must be \[\[fx": lambda: ars.Camera(CAMERA.K.T, *SIZE),
    "width must be": lambda: ars.Camera(CAMERA.K, 0, 720),
    "distortion_model must be": lambda: ars.Camera(CAMERA.K, *SIZE, "fov"),
    "distortion must hold 4 or 5": lambda: ars.Camera(CAMERA.K, *SIZE, "plumb_bob", [0.1] * 3),
    "matches must be": lambda: ars.estimate_relative_pose(POINTS, CAMERA),
    "camera1 must be": lambda: ars.estimate_relative_pose(SCENE.matches, CAMERA.K),
    "size1 must be": lambda: ars.estimate_fundamental(SCENE.matches, 640),
    "size2's height": lambda: ars.estimate_fundamental(SCENE.matches, SIZE, (640, -1)),
    r"prior must hold probabilities in \[0, 1\], but row 0 is 2": lambda: estimate(prior=2 * ONES),
    "prior must hold probabilities": lambda: estimate(prior=np.nan * ONES),
    "prior must have shape": lambda: estimate(prior=ONES[1:]),
    "prior must be network": lambda: estimate(prior="netwrk"),
    "needs matches with an snn_ratio": lambda: make_scene(0).pose(prior="snn"),
    "'treshold'; did you mean threshold": lambda: estimate(treshold=1),
    "sampler must be": lambda: estimate(sampler="napsac"),
    "threshold must be from": lambda: estimate(threshold=0),
    "threshold must be .* not nan": lambda: estimate(threshold=np.nan),
    "confidence must be": lambda: estimate(confidence=99),
    "max_iterations must be": lambda: estimate(max_iterations=2.5),
    "time_limit must be": lambda: estimate(time_limit=-1),
    "seed must be": lambda: estimate(seed=-1),
    "prior_weighting must be": lambda: estimate(prior_weighting="no"),
    "threads must be": lambda: ars.estimate_relative_pose_batch([], threads=0),
    r"pairs\[0\]: camera1": lambda: ars.estimate_relative_pose_batch([(SCENE.matches, SIZE)]),
}


@pytest.mark.parametrize("cause", MALFORMED)
def test_malformed_input_names_its_cause(cause):
    with pytest.raises(ValueError, match=cause):
        MALFORMED[cause]()


def test_estimating_loads_neither_ros_nor_torch_nor_opencv():
    program = """
import sys, numpy as np, ars_magsac_ros as ars
ars.estimate_fundamental(ars.Matches(*np.random.rand(2, 50, 2) * 500), (500, 500))
print(sorted({"rclpy", "torch", "cv2"} & set(sys.modules)))
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "[]"
