"""Model files of our own, and checkpoints in the published layout."""

import os
from pathlib import Path

import numpy as np
import pytest
import torch
from prior_scenes import SIZE, scene, with_side_information
from safetensors.numpy import save_file
from torch import nn

from ars_magsac_ros import Camera, Matches, load_prior
from ars_magsac_ros.prior.encoding import ENCODINGS, encode
from ars_magsac_ros.prior.model_file import (
    FORMAT,
    SHIPPED,
    read_model,
    read_tensors,
    save_model,
    write_tensors,
)
from ars_magsac_ros.prior.networks import create_network
from ars_magsac_ros.prior.torch_backend import TorchPrior, load_network

CAMERA = Camera([[500, 0, 600], [0, 500, 400], [0, 0, 1]], *SIZE)
MATCHES = with_side_information(scene(0, 80)[0])


def test_encodings_are_those_that_stored_models_were_trained_with():
    """The file holds matches and their inputs from the first release. Never write it again."""
    with np.load(Path(__file__).with_name("encodings_of_version_1.npz")) as stored:
        columns = {name: stored[name] for name in stored if name not in ENCODINGS}
        for encoding in set(stored) - set(columns):
            inputs = encode(encoding, Matches(**columns), CAMERA, CAMERA)
            np.testing.assert_allclose(inputs, stored[encoding], atol=5e-3, err_msg=encoding)
        assert len(stored) - len(columns) == 6


def test_the_same_network_and_notes_give_the_same_bytes(tmp_path):
    notes = {"seed": "0", "data": "Straße", "steps": "10"}
    for name in "ab":
        save_model(tmp_path / name, load_network("compact"), notes)
    assert (tmp_path / "a").read_bytes() == (tmp_path / "b").read_bytes()
    assert read_model(tmp_path / "a").notes == notes


def test_a_diverged_network_leaves_the_earlier_file(tmp_path):
    network = create_network("compact")
    save_model(tmp_path / "model", network)
    before = (tmp_path / "model").read_bytes()
    network.layers[0].bias.data[0] = np.nan
    with pytest.raises(ValueError, match="NaN"):
        save_model(tmp_path / "model", network)
    assert (tmp_path / "model").read_bytes() == before


def test_sampling_weights_and_an_snn_filter_mean_the_same_in_cpp_and_torch(tmp_path):
    save_model(tmp_path / "m", load_network("compact"), is_calibrated=False, max_snn_ratio=0.8)
    weights = load_prior(tmp_path / "m").predict(MATCHES, SIZE)
    expected = TorchPrior(read_model(tmp_path / "m"), "cpu").predict(MATCHES, SIZE)
    np.testing.assert_allclose(weights, expected, atol=1e-4)
    assert weights.max() == pytest.approx(1)
    np.testing.assert_allclose(weights[MATCHES.snn_ratio >= 0.8], 1e-3)


@pytest.mark.parametrize("length", [0, 5, 8, 100, -1000, -1])
def test_a_truncated_model_is_named_as_such(length, tmp_path):
    (tmp_path / "cut").write_bytes(SHIPPED["compact"].read_bytes()[:length])
    with pytest.raises(ValueError, match="cut is truncated"):
        load_prior(tmp_path / "cut")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"image_width: 640\n", "not a model file"),
        (b"version https://git-lfs.github.com/spec/v1\n", "Git LFS pointer"),
        (b"PK\x03\x04 and no more", "truncated"),
    ],
)
def test_a_foreign_file_is_named_as_such(content, message, tmp_path):
    (tmp_path / "other").write_bytes(content)
    with pytest.raises(ValueError, match=message):
        load_prior(tmp_path / "other")


def test_other_safetensors_a_folder_and_a_misspelt_name_are_refused(tmp_path):
    save_file({"weight": np.zeros(3)}, tmp_path / "other")
    for path, message in (
        (tmp_path / "other", "not a prior"),
        (tmp_path, "not a file"),
        ("compakt", "one of: compact, large, paper"),
        (None, "path must be"),
    ):
        with pytest.raises(ValueError, match=message):
            load_prior(path)


@pytest.mark.parametrize(
    ("metadata", "tensors", "message"),
    [
        ({"format_version": "2"}, {}, "format version 2.*upgrade"),
        ({"architecture": "transformer"}, {}, "architecture 'transformer'"),
        ({"encoding": "polar"}, {}, "encoding 'polar'"),
        ({"architecture": "paper"}, {}, "not those of the paper network"),
        ({}, {"layers.1.weight": np.zeros((16, 3), np.float32)}, "damaged"),
        ({}, {"stray": np.zeros(1, np.float32)}, "not those of the compact network"),
    ],
)
def test_a_newer_or_inconsistent_model_is_refused(metadata, tensors, message, tmp_path):
    good_tensors, good_metadata = read_tensors(SHIPPED["compact"], FORMAT, 1, "a prior")
    write_tensors(tmp_path / "model", good_tensors | tensors, good_metadata | metadata)
    with pytest.raises(ValueError, match=message):
        load_prior(tmp_path / "model")


def published_layers(inputs):
    torch.manual_seed(0)
    layers = {"p_in": nn.Conv2d(inputs, 128, 1), "p_out": nn.Conv2d(128, 1, 1)}
    for block in range(12):
        for step in (0, 2):
            layers[f"{block}s{step}"] = nn.Conv2d(128, 128, 1)
            norm = layers[f"{block}s{step + 1}"] = nn.BatchNorm2d(128)
            for values in (norm.weight, norm.bias, norm.running_mean, norm.running_var):
                values.data += 0.3 * torch.rand(128)
    return nn.ModuleDict(layers).eval()


@torch.no_grad()
def published_weights(layers, inputs):
    features = layers["p_in"](torch.from_numpy(inputs).T[None, :, :, None]).relu()
    for block in range(12):
        branch = features
        for step in (0, 2):
            branch = nn.functional.instance_norm(layers[f"{block}s{step}"](branch))
            branch = layers[f"{block}s{step + 1}"](branch).relu()
        features = features + branch
    weights = layers["p_out"](features).sigmoid().flatten()
    return weights / weights.max()


@pytest.mark.parametrize(
    ("name", "inputs", "encoding", "max_ratio"),
    [
        ("weights_init_E_rs_r0.80_.net", 7, "ars_magsac_e", 0.8),
        ("weights_e2e_F_r1.00_.net", 5, "ng_ransac_f", 1.0),
    ],
)
def test_a_published_checkpoint_runs_with_its_own_inputs(
    name, inputs, encoding, max_ratio, tmp_path
):
    layers = published_layers(inputs)
    torch.save(layers.state_dict(), tmp_path / name, _use_new_zipfile_serialization=inputs == 7)
    passing = MATCHES.snn_ratio < max_ratio
    expected = published_weights(layers, encode(encoding, MATCHES[passing], CAMERA, CAMERA))
    weights = load_prior(tmp_path / name, "cpu").predict(MATCHES, CAMERA)
    np.testing.assert_allclose(weights[passing], expected, atol=2e-3)
    assert np.all(weights[~passing] <= weights[passing].min())


def test_renamed_truncated_and_other_checkpoints_are_refused(tmp_path):
    state = published_layers(5).state_dict()
    torch.save(state, tmp_path / "best.net")
    torch.save({**state, "graph.weight": torch.zeros(1)}, tmp_path / "graph_E_.net")
    (tmp_path / "cut_E_.net").write_bytes((tmp_path / "best.net").read_bytes()[:9000])
    for name, message in (
        ("best.net", "keep _E_ or _F_"),
        ("graph_E_.net", "not a residual checkpoint"),
        ("cut_E_.net", "truncated"),
    ):
        with pytest.raises(ValueError, match=message):
            load_prior(tmp_path / name)


def test_a_checkpoint_cannot_run_code(tmp_path):
    class MakesAFolder:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "made"),)

    torch.save({"p_in.weight": MakesAFolder()}, tmp_path / "weights_E_.net")
    with pytest.raises(ValueError, match="could run code"):
        load_prior(tmp_path / "weights_E_.net")
    assert not (tmp_path / "made").exists()
