import json
import os
import pickle
import signal
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import torch
from safetensors import safe_open
from safetensors.torch import load_file, save_file
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator
from training_sets import train, train_arguments, write_set

from ars_magsac_ros.cli.main import main
from ars_magsac_ros.datasets.pair_set import load_pair_set
from ars_magsac_ros.metrics.pairs import average_precision
from ars_magsac_ros.prior import load_prior
from ars_magsac_ros.prior.model_file import read_model
from ars_magsac_ros.training.checkpoint import read_checkpoint
from ars_magsac_ros.training.pairs import true_distances
from ars_magsac_ros.training.run_folder import RunFolder

ONE = {"steps": 8, "batch_size": 3}
TWO = {"steps": 8, "batch_size": 3, "draws": 2, "learning_rate": 0.01, "losses": {"pose": 1}}
LAST = {"share": 0}
BOTH = {"stage_one": ONE, "stage_two": TWO, "validation": {"times_per_stage": 2}}


@pytest.fixture(autouse=True, scope="module")
def one_thread():
    """Sums depend on the number of threads, so this process and its children must agree."""
    before = torch.get_num_threads()
    torch.set_num_threads(1)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("OMP_NUM_THREADS", "1")
        yield
    torch.set_num_threads(before)


@pytest.fixture(scope="module")
def sets(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sets")
    for seed in range(4):
        write_set(folder / f"scene{seed}.npz", seed)
    return folder


@pytest.fixture
def out(tmp_path):
    return tmp_path / "model.safetensors"


def precision_on_an_unseen_scene(model):
    prior = load_prior(model, "cpu")
    pairs = load_pair_set(write_set(model.with_name("unseen.npz"), seed=99))
    return np.mean(
        [
            average_precision(prior.predict(p.matches, p.camera1), true_distances(p) < 2)
            for p in pairs
        ]
    )


def weights(model):
    return np.concatenate(
        [values.ravel() for _, values in sorted(read_model(model).tensors.items())]
    )


def logged(model, tag):
    return EventAccumulator(str(RunFolder(model).logs)).Reload().Scalars(tag)


def interrupt(monkeypatch, stage, step):
    """Ctrl-C right after that checkpoint is written, once."""
    save = RunFolder.save

    def save_and_stop(folder, state):
        save(folder, state)
        if (state.stage, state.step) == (stage, step):
            monkeypatch.setattr(RunFolder, "save", save)
            raise KeyboardInterrupt

    monkeypatch.setattr(RunFolder, "save", save_and_stop)


@pytest.mark.parametrize("loss", ["cross_entropy", "kl"])
def test_stage_one_learns_to_rank_an_unseen_scene(sets, out, loss):
    assert train(sets, out, stage_one={"steps": 30, "batch_size": 4, "loss": loss}) == 0
    assert precision_on_an_unseen_scene(out) > 0.95
    assert read_model(out).is_calibrated == (loss == "cross_entropy")
    losses = [event.value for event in logged(out, "stage_1/loss")]
    assert len(losses) == 30 and np.mean(losses[-5:]) < 0.7 * np.mean(losses[:3])


def test_one_scene_without_ground_truth_is_enough(tmp_path, out):
    scene = write_set(tmp_path / "bag.npz", pairs=10, posed=False)
    assert train(scene, out, augmentation=False, stage_one={"steps": 30, "batch_size": 4}) == 0
    assert precision_on_an_unseen_scene(out) > 0.95


@pytest.mark.parametrize(("loss", "posed"), [("pose", True), ("inliers", False)])
def test_stage_two_alone_teaches_an_untrained_network(tmp_path, out, loss, posed):
    scene = write_set(tmp_path / "scene.npz", pairs=20, posed=posed)
    stage = {"steps": 80, "batch_size": 4, "learning_rate": 0.01, "losses": {loss: 1}}
    stage |= {"ranked_matches": 8, "stage_one_weight": 0, "estimator": {"max_iterations": 2}}
    settings = {"augmentation": False, "validation": LAST, "stage_one": {"steps": 0}}
    assert train(scene, out, stage_two=stage, **settings) == 0
    assert precision_on_an_unseen_scene(out) > 0.9
    losses = [event.value for event in logged(out, "stage_2/loss")]
    assert np.mean(losses[-10:]) < np.mean(losses[:10]) - 0.1


def test_fine_tuning_that_only_harms_returns_the_model_it_started_from(sets, out):
    harmful = {"steps": 2, "learning_rate": 30, "schedule": "constant"}
    assert train(sets, out, "--init", "compact", stage_one=harmful) == 0
    start, *later = [event.value for event in logged(out, "stage_1/validation_average_precision")]
    assert max(later) < start
    assert np.array_equal(weights(out), weights("compact"))


def test_the_seed_decides_the_result(sets, tmp_path):
    models = [tmp_path / name for name in "abc"]
    for model, seed in zip(models, (1, 1, 2), strict=True):
        assert train(sets, model, seed=seed, stage_one=ONE, validation=LAST) == 0
    assert models[0].read_bytes() == models[1].read_bytes()
    assert not np.allclose(weights(models[0]), weights(models[2]), atol=0.01)


@pytest.fixture(scope="module")
def whole(sets, tmp_path_factory):
    """The model of a run that nothing interrupts."""
    model = tmp_path_factory.mktemp("whole") / "model"
    assert train(sets, model, **BOTH) == 0
    return model


@pytest.mark.parametrize(("stage", "step"), [(1, 4), (1, 8), (2, 0), (2, 4), (3, 0)])
def test_an_interrupted_run_resumes_to_the_same_model_and_logs(
    sets, whole, out, monkeypatch, stage, step
):
    interrupt(monkeypatch, stage, step)
    assert train(sets, out, **BOTH) == 130
    assert not out.exists()
    assert train(sets, out, **BOTH) == 0
    assert out.read_bytes() == whole.read_bytes()
    for tag in ("stage_1/loss", "stage_2/loss", "stage_2/validation_task_loss"):
        resumed, straight = ([(e.step, e.value) for e in logged(m, tag)] for m in (out, whole))
        assert resumed == straight


DIES_IN_STAGE_TWO = """
import os, signal, sys
from ars_magsac_ros.cli.main import main
from ars_magsac_ros.training import objectives
objectives.end_to_end_loss = lambda *_: os.kill(os.getpid(), signal.SIGKILL)
main(sys.argv[1:])
"""


def test_a_killed_process_resumes_to_the_same_model(sets, whole, out, caplog):
    arguments = train_arguments(sets, out, "--device", "cpu", **BOTH)
    killed = subprocess.run([sys.executable, "-c", DIES_IN_STAGE_TWO, *arguments], timeout=400)
    assert killed.returncode == -signal.SIGKILL
    assert not read_checkpoint(RunFolder(out).checkpoint).finished
    assert main(arguments) == 0
    assert "resuming" in caplog.text
    assert out.read_bytes() == whole.read_bytes()


def test_the_large_network_starts_from_the_compact_one(sets, out):
    stage = {"steps": 1, "batch_size": 1, "learning_rate": 1e-9}
    flags = {"network": "large", "stage_one": stage, "validation": LAST}
    assert train(sets, out, "--init", "compact", **flags) == 0
    pair = load_pair_set(sets / "scene0.npz")[0]
    large, compact = (
        load_prior(model, "cpu").predict(pair.matches, pair.camera1) for model in (out, "compact")
    )
    assert 0 < np.abs(large - compact).mean() < 0.05


def test_two_processes_under_torchrun_give_the_model_of_one(sets, out, monkeypatch):
    # Rankings alone give some biases a gradient of pure rounding, which Adam would blow up.
    settings = {"stage_one": ONE, "stage_two": {**TWO, "stage_one_weight": 1}, "validation": LAST}
    assert train(sets, out.with_name("alone"), **settings) == 0
    interrupt(monkeypatch, 1, 2)  # so that the second process must be handed a checkpoint
    assert train(sets, out, **settings) == 130
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    torchrun = [sys.executable, "-m", "torch.distributed.run", "--nproc-per-node=2"]
    torchrun += ["--master-addr=127.0.0.1", f"--master-port={port}", "-m", "ars_magsac_ros"]
    done = subprocess.run(
        torchrun + train_arguments(sets, out, "--device", "cpu", **settings),
        env={**os.environ, "GLOO_SOCKET_IFNAME": "lo"},
        capture_output=True,
        text=True,
        timeout=400,
    )
    assert done.returncode == 0, done.stderr
    assert done.stderr.count("training on") == 1
    np.testing.assert_allclose(weights(out), weights(out.with_name("alone")), atol=1e-4)


@pytest.mark.may_skip
@pytest.mark.skipif(not torch.cuda.is_available(), reason="needs a CUDA GPU")
@pytest.mark.parametrize("network", ["compact", "paper"])
def test_both_stages_run_on_a_gpu(sets, out, network):
    stages = {"stage_one": {"steps": 200, "learning_rate": 0.003}, "stage_two": TWO}
    assert main(train_arguments(sets, out, "--device", "cuda", network=network, **stages)) == 0
    assert precision_on_an_unseen_scene(out) > 0.7


def test_cuda_without_a_gpu_is_an_error(sets, out, monkeypatch, capsys):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: False)
    assert train(sets, out, "--device", "cuda") == 2
    assert "CUDA" in capsys.readouterr().err


def test_an_unfinished_run_is_given_up_only_on_request(sets, out, monkeypatch, capsys):
    interrupt(monkeypatch, 1, 2)
    assert train(sets, out, stage_one=ONE) == 130
    assert train(sets, out, stage_one={**ONE, "steps": 4}) == 2
    assert "differs in stage_one.steps" in capsys.readouterr().err
    assert train(sets / "scene0.npz", out, stage_one=ONE) == 2
    assert "differs in the pair sets" in capsys.readouterr().err
    interrupt(monkeypatch, 1, 3)
    assert (
        train(sets, out, stage_one=ONE, stage_two={"draws": 9}) == 130
    )  # a skipped stage's setting
    assert train(sets, out, "--restart", stage_one={**ONE, "steps": 4}) == 0
    assert train(sets, out, stage_one={**ONE, "steps": 2}) == 0
    assert json.loads(read_model(out).notes["config"])["stage_one"]["steps"] == 2


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_a_newer_truncated_or_pickled_checkpoint_is_refused(sets, out, capsys):
    assert train(sets, out, stage_one=ONE) == 0
    checkpoint, sprung = RunFolder(out).checkpoint, out.with_name("sprung")
    whole = checkpoint.read_bytes()
    with safe_open(checkpoint, "pt") as file:
        save_file(
            load_file(checkpoint), out.with_name("newer"), {**file.metadata(), "version": "2"}
        )
    for content, message in (
        (out.with_name("newer").read_bytes(), "version 2"),
        (whole[:-100], "truncated"),
        (pickle.dumps(Trap(sprung)), "no checkpoint"),
    ):
        checkpoint.write_bytes(content)
        assert train(sets, out, stage_one=ONE) == 2
        assert message in capsys.readouterr().err
        assert checkpoint.read_bytes() == content
    assert not sprung.exists()


def test_neither_a_foreign_file_nor_the_starting_model_is_overwritten(sets, out, capsys):
    out.write_text("my notes")
    assert train(sets, out, stage_one=ONE) == 2
    assert out.read_text() == "my notes"
    out.unlink()
    assert train(sets, out, stage_one=ONE) == 0
    assert train(sets, out, "--init", out, stage_one=ONE) == 2
    assert "would overwrite" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("data", "flags", "settings", "message"),
    [
        ({"posed": False}, [], {"stage_two": TWO}, "pose loss needs ground truth"),
        ({"frames": False}, [], {"stage_two": {**TWO, "losses": {"scale": 1}}}, "feature scales"),
        ({"posed": False, "moving": False}, [], {}, "a camera that moved"),
        ({}, [], {"stage_one": {"steps": 0}}, "nothing to do"),
        ({}, ["--init", "compact"], {"network": "paper"}, "network is paper"),
        ({}, ["--config", "papre_e"], {}, "neither a file nor a preset"),
        ({}, [], {"stage_one": {**ONE, "learning_rate": 1e30}}, "diverged"),
    ],
)
def test_a_run_that_cannot_work_says_why(tmp_path, out, capsys, data, flags, settings, message):
    assert train(write_set(tmp_path / "scene.npz", **data), out, *flags, **settings) == 2
    assert message in capsys.readouterr().err
    assert not out.exists()
