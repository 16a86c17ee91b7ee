"""Absolute pose: accuracy, hard geometry, priors, P1AC and bad input."""

from types import SimpleNamespace

import cv2
import numpy as np
import pytest
from absolute_scenes import LENSES, PINHOLE, K, cloud, marker, observe, project
from scipy.stats import chi2

import ars_magsac_ros as ars
from ars_magsac_ros import Status


def generators(count):
    return map(np.random.default_rng, range(count))


def scene_of(seed, count=200, **settings):
    rng = np.random.default_rng(seed)
    return observe(rng, cloud(rng, count), **settings)


@pytest.mark.parametrize("model", [None, *LENSES])
@pytest.mark.parametrize("noise", [0, 0.5])
def test_every_lens_gives_the_pose_and_its_inliers(model, noise):
    camera = PINHOLE
    if model:
        camera = ars.Camera(K, 1280, 720, distortion_model=model, distortion=LENSES[model])
    scene = scene_of(0, noise=noise, outliers=0.4, camera=camera)
    found = scene.estimate()
    assert found.status == Status.OK and found.probability > 0.95
    assert scene.error_deg(found) < 1e-4 + 0.2 * noise
    errors = np.linalg.norm(
        project(camera, scene.points @ found.R.T + found.t) - scene.pixels, axis=1
    )
    assert np.array_equal(found.inliers, errors < 3)
    np.testing.assert_allclose(found.R @ found.R.T, np.eye(3), atol=1e-9)


@pytest.mark.parametrize("sampler", ["ar", "uniform", "prosac", "importance"])
def test_nine_in_ten_may_be_outliers(sampler):
    for seed in range(5):
        scene = scene_of(seed, 1000, outliers=0.9)
        found = scene.estimate(sampler=sampler)
        assert found.status == Status.OK and scene.error_deg(found) < 0.2


@pytest.mark.parametrize(
    ("origin", "unit"), [((4e5, 5.4e6, 300), 1), (6e6, 1), (0, 1e-6), (0, 1e6)]
)
def test_the_maps_origin_and_unit_do_not_matter(origin, unit):
    scene = scene_of(0, outliers=0.3)
    near = scene.estimate()
    scene.points = scene.points * unit + origin
    far = scene.estimate()
    assert far.status == Status.OK and np.array_equal(far.inliers, near.inliers)
    np.testing.assert_allclose((-far.R.T @ far.t - origin) / unit, -near.R.T @ near.t, atol=1e-4)
    np.testing.assert_allclose(far.covariance[3:, 3:] / unit**2, near.covariance[3:, 3:], atol=1e-7)


@pytest.mark.parametrize("across", [2, 3, 9])
@pytest.mark.parametrize("noise", [0, 0.3])
def test_a_plane_faced_squarely(across, noise):
    for rng in generators(10):
        scene = observe(rng, marker(rng, 1.2, 2, 0, across), noise)
        found = scene.estimate()
        assert found.status == Status.OK and scene.error_deg(found) < 1e-2 + 4 * noise


@pytest.mark.parametrize("across", [2, 4])
def test_a_small_marker_is_ambiguous_and_a_near_one_is_not(across):
    for rng in generators(20):
        small = observe(rng, marker(rng, 0.2, 6, 25, across), 0.5).estimate()
        assert small.status == Status.AMBIGUOUS and small.R is not None
        assert np.degrees(np.sqrt(np.trace(small.covariance[:3, :3]))) > 2
        near = observe(rng, marker(rng, 0.2, 0.6, 35, across), 0.3)
        assert near.estimate().status == Status.OK and near.error_deg(near.estimate()) < 1


def test_a_markers_probability_is_calibrated():
    outcomes = []
    for rng in generators(600):
        scene = observe(rng, marker(rng, 0.2, rng.uniform(0.5, 6), rng.uniform(0, 50)), 0.6)
        found = scene.estimate()
        outcomes.append((found.probability, scene.error_deg(found) < 5, found.status == Status.OK))
    probability, is_right, is_ok = np.array(outcomes).T
    assert is_right[is_ok > 0].mean() > 0.97 and is_ok.mean() > 0.2
    for part in np.array_split(np.argsort(probability), 3):
        assert abs(probability[part].mean() - is_right[part].mean()) < 0.12


@pytest.mark.parametrize(("count", "noise"), [(8, 0.7), (40, 0.3), (300, 1.0)])
def test_the_covariance_covers_the_error(count, noise):
    distances = []
    for seed in range(200):
        scene = scene_of(seed, count, noise=noise, outliers=0.2)
        found = scene.estimate()
        error = scene.motion(found)
        distances.append(error @ np.linalg.solve(found.covariance, error))
    assert np.mean(np.array(distances) < chi2.ppf(0.95, 6)) > 0.9
    assert np.median(distances) > 3


def test_errors_of_depth_are_told_from_those_of_pixels():
    errors = []
    for rng in generators(30):
        seen = cloud(rng, 200)
        scene = observe(rng, seen, 0.2)
        measured_from = np.array([1.0, 0, 0])
        wrong = measured_from + (seen - measured_from) * rng.normal(1, 0.01, (200, 1))
        scene.points = (wrong - scene.t) @ scene.R
        _, turn, shift = cv2.solvePnP(scene.points, scene.pixels, K, None)
        least_squares = SimpleNamespace(R=cv2.Rodrigues(turn)[0], t=shift.ravel())
        errors.append([scene.error_deg(found) for found in (scene.estimate(), least_squares)])
    ours, plain = np.mean(errors, axis=0)
    assert ours < 0.7 * plain


def test_no_inlier_lies_behind_the_camera():
    for rng in generators(10):
        seen = cloud(rng, 100)
        seen[:70] *= -1  # the same pixels
        if rng.random() < 0.5:  # a plane's mirror image is a rigid copy
            seen *= 6 / np.abs(seen[:, 2:])
        scene = observe(rng, seen)
        found = scene.estimate()
        assert found.inliers.sum() >= 30
        assert ((scene.points @ found.R.T + found.t)[found.inliers, 2] > 0).all()


def test_a_map_that_fits_only_behind_the_camera_is_not_ok():
    for rng in generators(10):
        assert observe(rng, -cloud(rng, 200)).estimate(max_iterations=500).status != Status.OK


@pytest.mark.parametrize("outliers", [0, 0.3])
@pytest.mark.parametrize("noise", [0, 1.5])
@pytest.mark.parametrize("length", [0, 1])
def test_points_on_a_line_or_in_one_place_are_not_ok(length, noise, outliers):
    for rng in generators(4):
        seen = (0, 0, 6) + length * rng.uniform(-2, 2, (60, 1)) * rng.normal(0, 0.6, 3)
        found = observe(rng, seen, noise, outliers).estimate(max_iterations=500)
        assert found.status != Status.OK and found.probability < 0.5


@pytest.mark.parametrize("count", [5, 20, 300])
def test_unrelated_matches_give_no_model(count):
    for seed in range(8):
        found = scene_of(seed, count, outliers=1).estimate(max_iterations=2000)
        assert found.status == Status.NO_MODEL
        assert found.R is None and found.covariance is None and not found.inliers.any()
        assert found.probability == 0


@pytest.mark.parametrize("count", [0, 1, 3])
def test_three_matches_are_too_few(count):
    scene = scene_of(0)
    given = ars.Correspondences(scene.pixels[:count], scene.points[:count])
    found = ars.estimate_absolute_pose(given, PINHOLE)
    assert found.status == Status.TOO_FEW_MATCHES and found.inliers.shape == (count,)


def test_rows_without_depth_are_left_out():
    scene = scene_of(0, outliers=0.3)
    scene.points[::3, 2], scene.points[1::9], scene.pixels[2::9, 0] = np.nan, np.inf, np.nan
    known = np.isfinite(np.c_[scene.points, scene.pixels]).all(axis=1)
    found = scene.estimate()
    alone = ars.estimate_absolute_pose(
        ars.Correspondences(scene.pixels, scene.points)[known], PINHOLE
    )
    assert found.status == Status.OK and not found.inliers[~known].any()
    assert np.array_equal(found.R, alone.R) and np.array_equal(found.inliers[known], alone.inliers)


def test_two_structures_of_one_design_are_ambiguous():
    for rng in generators(5):
        scene = observe(rng, cloud(rng, 120))
        scene.points[:60] += (4, 0, 0)
        assert scene.estimate().status == Status.AMBIGUOUS


@pytest.mark.parametrize("kind", ["snn_ratio", "score", "own", "network"])
def test_a_prior_finds_what_few_samples_otherwise_miss(kind):
    scene, rng = scene_of(1, 1000, outliers=0.88), np.random.default_rng(0)
    merit = np.where(scene.is_true, 0.6, 0.1) + rng.uniform(0, 0.3, 1000)
    columns = {"snn_ratio": {"snn_ratio": 1 - merit}, "score": {"score": merit}}.get(kind, {})
    if kind == "network":
        columns["reference"] = scene.with_surfaces(rng, exact=True).reference
    given = ars.Correspondences(scene.pixels, scene.points, **columns)
    options = {"prior": merit} if kind == "own" else {}
    found = ars.estimate_absolute_pose(given, PINHOLE, max_iterations=32, **options)
    assert found.status == Status.OK and scene.error_deg(found) < 0.2
    blind = ars.estimate_absolute_pose(given, PINHOLE, max_iterations=32, prior="uniform")
    assert blind.status == Status.NO_MODEL


@pytest.mark.parametrize("model", LENSES)
def test_p1ac_needs_one_exact_sample(model):
    camera = ars.Camera(K, 1280, 720, distortion_model=model, distortion=LENSES[model])
    for rng in generators(5):
        scene = observe(rng, cloud(rng, 200), noise=0, outliers=0.9, camera=camera, origin=1e3)
        prior = np.where(np.arange(200) == scene.is_true.argmax(), 1, 0.2)
        given = scene.with_surfaces(rng, exact=True)
        found = ars.estimate_absolute_pose(given, camera, prior=prior, max_iterations=1)
        assert found.status == Status.OK and scene.error_deg(found) < 1e-3


def test_p1ac_from_scales_and_angles_finds_two_inliers_in_a_hundred():
    options = {"prior": "uniform", "max_iterations": 1600}
    for rng in generators(5):
        scene = observe(rng, cloud(rng, 1500), outliers=0.98)
        found = ars.estimate_absolute_pose(
            scene.with_surfaces(rng, exact=False), PINHOLE, **options
        )
        assert found.status == Status.OK and scene.error_deg(found) < 0.3
        assert scene.estimate(**options).status == Status.NO_MODEL


@pytest.mark.parametrize("unknown", [slice(None, None, 2), slice(None)])
def test_a_match_without_a_normal_is_still_an_inlier(unknown):
    scene = scene_of(0)
    given = scene.with_surfaces(np.random.default_rng(0), exact=True)
    normals = given.normals.copy()
    normals[unknown] = np.nan
    given = ars.Correspondences(
        scene.pixels, scene.points, reference=given.reference, normals=normals, affine=given.affine
    )
    assert ars.estimate_absolute_pose(given, PINHOLE).inliers.all()


def test_the_pose_is_found_when_only_one_outlier_has_a_normal():
    scene = scene_of(0, outliers=0.5)
    given = scene.with_surfaces(np.random.default_rng(0), exact=True)
    normals = np.where(np.arange(200)[:, None] == scene.is_true.argmin(), given.normals, np.nan)
    given = ars.Correspondences(
        scene.pixels, scene.points, reference=given.reference, normals=normals, affine=given.affine
    )
    found = ars.estimate_absolute_pose(given, PINHOLE, prior="uniform")
    assert found.status == Status.OK and scene.error_deg(found) < 0.2


def test_a_batch_equals_single_calls():
    scenes = [scene_of(seed, outliers=0.5) for seed in range(6)]
    queries = [(ars.Correspondences(scene.pixels, scene.points), PINHOLE) for scene in scenes]
    batch = ars.estimate_absolute_pose_batch(queries, threads=3, seed=4)
    for scene, found in zip(scenes, batch, strict=True):
        single = scene.estimate(seed=4)
        assert np.array_equal(found.t, single.t) and np.array_equal(found.inliers, single.inliers)
    with pytest.raises(ValueError, match=r"queries\[1\]: camera must be"):
        ars.estimate_absolute_pose_batch([queries[0], (queries[1][0], K)])


PIXELS, POINTS = np.ones((5, 2)), np.ones((5, 3))
POSED = ars.ReferenceView(PIXELS, PINHOLE, R=np.eye(3), t=np.zeros(3))


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"pixels": POINTS}, r"pixels must have shape \(N, 2\)"),
        ({"pixels": 3.0}, r"pixels must have shape \(N, 2\)"),
        ({"points": POINTS[:4]}, "points must have 5 rows"),
        ({"snn_ratio": np.ones(4)}, "snn_ratio must have shape"),
        ({"scale": np.zeros(5)}, "positive feature sizes"),
        ({"reference": PIXELS}, "must be an ars.ReferenceView"),
        ({"reference": POSED[:4]}, "reference must have 5 rows"),
        ({"reference": POSED, "angle": np.ones(5)}, "both the image and its reference"),
        ({"normals": POINTS}, "need a reference with R and t"),
        ({"normals": POINTS, "reference": POSED}, "need affine, or else scale and angle"),
        ({"affine": np.ones((5, 2, 2))}, "affine needs normals"),
    ],
)
def test_malformed_correspondences_name_their_fault(columns, message):
    with pytest.raises(ValueError, match=message):
        ars.Correspondences(**{"pixels": PIXELS, "points": POINTS} | columns)


def test_malformed_calls_name_their_fault():
    given = ars.Correspondences(PIXELS, POINTS)
    with pytest.raises(ValueError, match="rotation matrix"):
        ars.ReferenceView(PIXELS, PINHOLE, R=2 * np.eye(3), t=np.zeros(3))
    with pytest.raises(ValueError, match="did you mean threshold"):
        ars.estimate_absolute_pose(given, PINHOLE, treshold=1)
    with pytest.raises(ValueError, match="needs correspondences with a reference"):
        ars.estimate_absolute_pose(given, PINHOLE, prior=ars.load_prior("compact"))
