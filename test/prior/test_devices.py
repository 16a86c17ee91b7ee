"""What happens around a GPU, as far as a machine without one can show it."""

import logging

import numpy as np
import pytest
import torch
from prior_scenes import SIZE, scene
from torch.utils._python_dispatch import TorchDispatchMode

from ars_magsac_ros import load_prior
from ars_magsac_ros.cli.main import main
from ars_magsac_ros.features.scale_orientation import ScaleOrientation
from ars_magsac_ros.prior import devices
from ars_magsac_ros.prior.encoding import input_count
from ars_magsac_ros.prior.networks import epipolar_fit
from ars_magsac_ros.prior.torch_backend import TorchPrior, load_network

without_gpu = pytest.mark.skipif(torch.cuda.is_available(), reason="needs a GPU that fails")


@pytest.fixture
def broken_gpu(monkeypatch):
    """torch announces one, as it does when the driver or the card is at fault."""
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 2)


@pytest.mark.may_skip
@without_gpu
def test_auto_leaves_a_gpu_that_fails_but_one_that_was_asked_for_is_an_error(broken_gpu, caplog):
    with caplog.at_level(logging.INFO):
        assert load_prior("paper").device == "cpu"
    assert "failed on cuda" in caplog.text and "paper network runs on cpu" in caplog.text
    with pytest.raises(OSError, match="failed on cuda:1"):
        load_prior("paper", "cuda:1")
    with pytest.raises(ValueError, match="the last GPU here is cuda:1"):
        load_prior("paper", "cuda:2")


def test_a_failure_in_mid_run_costs_no_pair(monkeypatch, caplog):
    matches = scene(0)[0]
    expected = load_prior("large", "cpu").predict(matches, SIZE)
    monkeypatch.setattr(devices, "resolve_device", lambda _: "cpu:0")  # stands for a GPU
    prior = load_prior("large")

    def fail(*_):
        raise RuntimeError("CUDA error: an illegal memory access was encountered")

    prior._placement.run(lambda network, _: network.register_forward_hook(fail))
    assert prior.device == "cpu:0"
    np.testing.assert_array_equal(prior.predict(matches, SIZE), expected)
    assert prior.device == "cpu" and "illegal memory access" in caplog.text


class Operations(TorchDispatchMode):
    def __init__(self):
        super().__init__()
        self.names = set()

    def __torch_dispatch__(self, operation, types, args=(), kwargs=None):
        self.names.add(operation.overloadpacket.__name__)
        return operation(*args, **(kwargs or {}))


@pytest.mark.parametrize("name", ["compact", "paper", "large"])
def test_a_pass_never_waits_for_its_device(name):
    """The meta device has no values, so whatever reads one back fails there."""
    network = load_network(name).to("meta")
    inputs = torch.empty(2, 50, input_count(network.encoding), device="meta")
    with torch.no_grad(), Operations() as seen:
        assert network(inputs, torch.empty(2, 50, dtype=bool, device="meta")).shape == (2, 50)
    assert "addmm" in seen.names
    assert not seen.names & {"_linalg_eigh", "_linalg_svd", "_linalg_check_errors"}


def test_the_epipolar_fits_eigenvector_is_that_of_eigh():
    rows = torch.randn(40, 30, 9, dtype=torch.float64, generator=torch.Generator().manual_seed(0))
    moments = rows.mT @ rows * torch.logspace(-20, 20, 40, dtype=torch.float64)[:, None, None]
    found = epipolar_fit._dominant_vector(moments)
    cosines = (found * torch.linalg.eigh(moments)[1][..., -1]).sum(-1)
    np.testing.assert_allclose(cosines.abs(), 1, atol=1e-9)


def test_a_gpu_gets_all_of_an_images_patches_at_once(monkeypatch):
    monkeypatch.setattr(devices, "resolve_device", lambda _: "cpu:0")
    network, passes = ScaleOrientation.load(), []
    network._placement.run(lambda own, _: own.register_forward_hook(lambda *_: passes.append(1)))
    network(np.zeros((60, 80), np.uint8), np.full((500, 2), 30, np.float32))
    assert len(passes) == 1


def test_doctor_runs_every_network_and_fails_if_two_back_ends_disagree(monkeypatch, capsys):
    assert main(["doctor"]) == 0
    said = capsys.readouterr().out
    for part in ("SIMD path", "large, on cpu", "scale and angle, on cpu", "rclpy", "0 faults"):
        assert part in said
    monkeypatch.setattr(TorchPrior, "predict", lambda _, matches, view: np.zeros(len(matches)))
    assert main(["doctor"]) == 1
    assert "compact, on cpu             FAULT" in capsys.readouterr().out
