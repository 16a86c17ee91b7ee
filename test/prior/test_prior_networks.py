"""The torch networks, their encodings, and the back end that batches them."""

import logging

import numpy as np
import pytest
import torch
from prior_scenes import SIZE, scene, with_side_information

from ars_magsac_ros import Camera, Matches, load_prior
from ars_magsac_ros.prior.encoding import ENCODINGS, encode, input_count
from ars_magsac_ros.prior.model_file import ARCHITECTURES, save_model
from ars_magsac_ros.prior.networks import NETWORKS, create_network

CAMERA = Camera([[500, 0, 600], [0, 500, 400], [0, 0, 1]], *SIZE)


def seeded(name):
    torch.manual_seed(0)
    return create_network(name)


def problems(*counts):
    return [(with_side_information(scene(n, n)[0]), SIZE, SIZE) for n in counts]


def test_model_files_know_every_network():
    assert tuple(NETWORKS) == ARCHITECTURES


def test_the_papers_network_has_its_size():
    network = create_network("paper")
    assert (len(network.blocks), network.stem.weight.shape) == (12, (128, 7))


@pytest.mark.parametrize("name", NETWORKS)
def test_a_padded_batch_as_on_a_gpu_equals_single_pairs(name):
    network = seeded(name).double()
    mask = torch.arange(41) < torch.tensor([[41], [26], [5], [1]])
    inputs = torch.randn(4, 41, network.input_count, dtype=torch.float64)
    single = network(inputs, mask)
    torch.testing.assert_close(network.padded_logits(inputs, mask) * mask, single)
    assert single[0].std() > 1e-3


@pytest.mark.parametrize("name", NETWORKS)
def test_every_parameter_learns(name):
    network = seeded(name)
    inputs = torch.randn(2, 40, network.input_count)
    network(inputs, torch.ones(2, 40, dtype=torch.bool)).square().sum().backward()
    assert [key for key, values in network.named_parameters() if not values.grad.any()] == []


@pytest.mark.parametrize("name", NETWORKS)
def test_a_saved_network_predicts_the_same_alone_and_in_a_batch(name, tmp_path):
    network, batch = seeded(name), problems(30, 0, 120, 1, 64)
    save_model(tmp_path / "model", network)
    prior = load_prior(tmp_path / "model", "cpu")
    together = prior.predict_batch(batch)
    for problem, result in zip(batch, together, strict=True):
        np.testing.assert_array_equal(result, prior.predict(*problem))
    inputs = torch.from_numpy(encode(network.encoding, *batch[2]))[None]
    expected = network(inputs, torch.ones(1, 120, dtype=torch.bool)).sigmoid()[0].detach()
    np.testing.assert_allclose(together[2], expected, atol=1e-5)


@pytest.mark.parametrize("name", ["paper", "large"])
def test_torch_leaves_out_rows_that_are_not_finite(name):
    matches, prior = scene(0, 60)[0], load_prior(name, "cpu")
    spoilt = Matches(
        np.vstack([[np.nan, 0], matches.points1]), np.vstack([[0, 0], matches.points2])
    )
    expected = [0, *prior.predict(matches, SIZE)]
    np.testing.assert_array_equal(prior.predict(spoilt, SIZE), expected)


def test_the_papers_inputs_by_hand():
    matches = Matches(
        [[1100, 150]], [[600, 900]], snn_ratio=[0.6], scale1=[2], scale2=[6], angle1=[2], angle2=[1]
    )
    longer = Camera([[1000, 0, 600], [0, 1000, 400], [0, 0, 1]], *SIZE)
    expected = {
        "paper_e": [1, -0.5, 0, 0.5, 0.6, 1.5, np.pi - 1],
        "ars_magsac_e": [1, -0.5, 0, 0.5, 0.6, 3, np.pi - 1],
        "ng_ransac_e": [1, -0.5, 0, 0.5, 0.6],
        "paper_f": [460 / 1280, -210 / 1280, -40 / 1280, 540 / 1280, 0.6, 3, np.pi - 1],
        "ng_ransac_f": [460 / 1280, -210 / 1280, -40 / 1280, 540 / 1280, 0.6],
    }
    for encoding, values in expected.items():
        np.testing.assert_allclose(encode(encoding, matches, CAMERA, longer)[0], values, atol=1e-6)


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_encodings_work_without_side_information_and_through_a_fisheye(encoding):
    fisheye = Camera(CAMERA.K, *SIZE, "equidistant", [0.02, 0, 0, 0])
    inputs = encode(encoding, scene(0, 50)[0], fisheye, fisheye)
    assert inputs.shape == (50, input_count(encoding))
    assert np.isfinite(inputs).all()


def test_a_calibrated_encoding_refuses_image_sizes():
    with pytest.raises(ValueError, match="needs cameras"):
        encode("paper_e", scene(0)[0], SIZE, SIZE)


@pytest.mark.parametrize("name", ["compact", "paper"])
def test_cuda_without_a_gpu_is_a_clear_error_and_auto_logs_its_choice(name, monkeypatch, caplog):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: False)
    with pytest.raises(ValueError, match=r'"cuda", but torch .* CUDA'):
        load_prior(name, "cuda")
    with caplog.at_level(logging.INFO):
        assert load_prior(name).device == "cpu"
    assert "auto: chose cpu" in caplog.text


def test_an_unknown_device_is_named():
    with pytest.raises(ValueError, match="device must be auto, cpu, cuda or cuda:N, not 'gpu'"):
        load_prior("compact", "gpu")


@pytest.mark.may_skip
@pytest.mark.skipif(not torch.cuda.is_available(), reason="needs a CUDA GPU")
@pytest.mark.parametrize("name", ["compact", "large", "paper"])
def test_cuda_equals_the_cpu(name):
    on_gpu, batch = load_prior(name, "cuda"), problems(30, 700, 64)
    assert on_gpu.device == "cuda"
    expected = load_prior(name, "cpu").predict_batch(batch)
    for result, wanted in zip(on_gpu.predict_batch(batch), expected, strict=True):
        np.testing.assert_allclose(result, wanted, atol=2e-3)
