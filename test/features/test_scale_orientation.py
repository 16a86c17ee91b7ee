# ruff: noqa: E402
import numpy as np
import pytest
from pictures import clutter, turned, wrapped_deg
from safetensors import safe_open
from safetensors.numpy import save_file

torch = pytest.importorskip("torch")

from ars_magsac_ros.features import Features, add_scale_orientation, create_detector
from ars_magsac_ros.features.log_polar import LogPolarSampler
from ars_magsac_ros.features.scale_orientation import SHIPPED, ScaleOrientation
from ars_magsac_ros.training import scale_orientation as training
from ars_magsac_ros.training.scale_orientation_data import prediction_errors, sample_images


def median_errors(model, image, scale, angle):
    points = create_detector("orb", 300).detect(image).points
    view, move = turned(image, scale, angle)
    points = points[((move(points) > 0) & (move(points) < image.shape[::-1])).all(axis=1)]
    predictions = model(image, points), model(view, move(points))
    return np.median(prediction_errors(*predictions, np.log2(scale), angle), axis=1)


def test_half_the_size_and_a_quarter_turn_only_shift_a_patch():
    centre = np.array([[159.5, 127.5]])
    before = LogPolarSampler(clutter()).patches(centre)[0]
    after = LogPolarSampler(turned(clutter(), 0.5, np.pi / 2)[0]).patches(centre)[0]
    assert np.corrcoef(np.roll(before[3:], 4, axis=1).ravel(), after[:-3].ravel())[0, 1] > 0.97


@pytest.mark.parametrize(("scale", "angle"), [(0.7, 1.0), (0.6, -2.5), (1.3, 0.2)])
def test_the_shipped_network_follows_a_synthetic_image(scale, angle):
    percent, degrees = median_errors(ScaleOrientation.load(), clutter(), scale, angle)
    assert percent < 6 and degrees < 4


@pytest.mark.parametrize("source", ["kitti/sequences/07", "euroc_flying"])
def test_the_shipped_network_follows_real_images_that_it_has_not_seen(shared_data, source):
    for image, angle in zip(sample_images(shared_data / source, 2), (0.7, 4.0), strict=True):
        percent, degrees = median_errors(ScaleOrientation.load(), image, 0.7, angle)
        assert percent < 10 and degrees < 5


def test_a_user_s_own_keypoints_get_a_scale_and_an_angle():
    view, move = turned(clutter(), 1, 0.5)
    points = np.random.default_rng(0).uniform(90, 170, (150, 2))
    first, second = (
        add_scale_orientation(image, Features(where, descriptors=np.eye(150)))
        for image, where in ((clutter(), points), (view, move(points)))
    )
    assert np.median(wrapped_deg(second.angle - first.angle)) == pytest.approx(28.6, abs=2)
    assert np.median(second.scale / first.scale) == pytest.approx(1, abs=0.03)
    assert len(add_scale_orientation(view, first[:0])) == 0
    with pytest.raises(ValueError, match="must lie in the image, which is 100 x 100"):
        add_scale_orientation(view[:100, :100], first)


@pytest.mark.parametrize(("circular", "shift"), [(False, -13), (True, 3)])
def test_the_loss_is_least_at_the_true_shift(circular, shift):
    first, second = (30 * torch.eye(16))[[14, 1], None].log_softmax(2)
    shifts = torch.arange(-14.0, 8) if not circular else torch.arange(-8.0, 8)
    assert shifts[training.alignment_loss(first, second, shifts, circular).argmin()] == shift


@pytest.mark.parametrize(
    ("metadata", "cause"),
    [({"format_version": "2"}, "version 2.*upgrade"), ({"format": "other"}, "not a scale and")],
)
def test_a_newer_or_foreign_model_is_refused(tmp_path, metadata, cause):
    with safe_open(SHIPPED, "numpy") as file:
        tensors = {name: file.get_tensor(name) for name in list(file.keys())}
        save_file(tensors, tmp_path / "model", file.metadata() | metadata)
    with pytest.raises(ValueError, match=cause):
        create_detector("xfeat", scale_orientation=tmp_path / "model")


def test_a_truncated_model_is_named_as_such(tmp_path):
    (tmp_path / "model").write_bytes(SHIPPED.read_bytes()[:-100])
    with pytest.raises(ValueError, match="truncated"):
        ScaleOrientation.load(tmp_path / "model")
