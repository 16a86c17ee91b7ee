"""A training run, from pair sets to a model file."""

from __future__ import annotations

import json
import logging
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path

import torch

from ..prior.devices import resolve_device
from ..prior.model_file import SHIPPED, read_model, save_model
from ..prior.networks import CompactNetwork, LargeNetwork, Network, create_network
from ..prior.torch_backend import load_network
from .checkpoint import Checkpoint
from .config import Config
from .loop import Loop, describe
from .objectives import prior_objectives
from .pairs import spread_evenly
from .run_folder import RunFolder, run_identity
from .scenes import Scene, load_scenes, split
from .task_losses import TaskLosses
from .validation import Validator
from .workers import Workers, join_workers

_log = logging.getLogger(__name__)


def train(
    paths: Sequence[Path],
    out: Path,
    config: Config,
    *,
    init: str | None = None,
    device: str = "auto",
    restart: bool = False,
) -> Checkpoint:
    """Trains, or resumes, and writes the model to `out`. Returns the run's last state."""
    with join_workers(torch.device(resolve_device(device))) as workers, _quiet(workers):
        network = _first_network(config, init).to(workers.device)
        init_file = None if init is None else SHIPPED.get(init, Path(init))
        _check_output(out, init_file)
        scenes = load_scenes(paths, config)
        training, held_out = split(scenes, config.validation)
        _check_stages(config, training, workers)
        _log.info("training on %s", _summary(training))
        _log.info("validating on %s", _summary(held_out) or "nothing: keeping the last weights")

        folder, identity = RunFolder(out), run_identity(scenes, config, init_file)
        if workers.from_leader(identity) != identity:
            raise ValueError("the processes were given different pair sets, configs or --init")
        state = workers.from_leader(folder.resume(identity, restart) if workers.is_leader else None)
        state = state or Checkpoint(identity, network.state_dict())
        calibrated, validator = _ends_calibrated(config, init), None
        if workers.is_leader and held_out:
            validator = Validator(network, held_out, config, calibrated)
        stages = prior_objectives(config, training, network.encoding, workers, validator)
        with warnings.catch_warnings():  # augmentation turns points out of the image
            warnings.filterwarnings("ignore", "many points lie outside")
            Loop(network, state, workers, folder).run(stages)
        if workers.is_leader:
            notes = _notes(config, training, held_out, state, init_file)
            save_model(
                out, network, notes, is_calibrated=calibrated, max_snn_ratio=config.max_snn_ratio
            )
            _log.info("wrote %s", out)
    return state


def _first_network(config: Config, init: str | None) -> Network:
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(config.seed)
        if init is None:
            return create_network(config.network or "compact", config.encoding)
        network = load_network(init)
        if config.network == "large" and isinstance(network, CompactNetwork):
            network = LargeNetwork.around(network)
    for name, found in (("network", network.architecture), ("encoding", network.encoding)):
        if getattr(config, name) not in (None, found):
            raise ValueError(
                f"the config's {name} is {getattr(config, name)}, but {init}'s {found}"
            )
    return network


def _ends_calibrated(config: Config, init: str | None) -> bool:
    """Only cross-entropy gives probabilities a scale. Rankings alone leave it about as it was."""
    is_anchored = config.stage_two.step_count(1) and config.stage_two.stage_one_weight
    if config.stage_one.step_count(1) or is_anchored:
        return config.stage_one.loss == "cross_entropy"
    return init is not None and read_model(init).is_calibrated


def _check_output(out: Path, init_file: Path | None) -> None:
    if not out.exists():
        return
    if init_file and out.samefile(init_file):
        raise ValueError(f"--out would overwrite {init_file}, from which the run starts")
    try:
        is_ours = "config" in read_model(out).notes
    except ValueError:
        is_ours = False
    if not is_ours:
        raise ValueError(f"{out} exists and is not a model trained here; choose another --out")


def _check_stages(config: Config, scenes: list[Scene], workers: Workers) -> None:
    stages = [stage for stage in (config.stage_one, config.stage_two) if stage.step_count(1)]
    if not stages:
        raise ValueError("there is nothing to do: both stages have zero steps")
    if any(stage.batch_size < workers.count for stage in stages):
        raise ValueError(f"batch_size must be at least the number of processes, {workers.count}")
    if config.stage_two not in stages:
        return
    samples = [
        TaskLosses(scene.pair(position), scene.has_ground_truth(position), config.inlier_threshold)
        for scene in scenes
        for position in spread_evenly(len(scene), 10)
    ]
    for name in config.stage_two.losses.in_use():
        if not any(sample.has_data_for(name) for sample in samples):
            needs = {"orientation": " and feature angles", "scale": " and feature scales"}
            raise ValueError(
                f"the {name} loss needs ground truth{needs.get(name, '')}, which the pair sets "
                "lack; the inliers loss needs none"
            )


def _notes(
    config: Config,
    training: list[Scene],
    held_out: list[Scene],
    state: Checkpoint,
    init_file: Path | None,
) -> dict[str, str]:
    notes = {
        "config": json.dumps(asdict(config)),
        "trained_on": _summary(training),
        "validated_on": _summary(held_out),
        "validation": describe(state.best_scores),
        "started_from": init_file.name if init_file else "",
    }
    return {name: text for name, text in notes.items() if text}


def _summary(scenes: list[Scene]) -> str:
    names = ", ".join(scene.pair_set.name for scene in scenes)
    return f"{sum(map(len, scenes))} pairs of {names}" if scenes else ""


@contextmanager
def _quiet(workers: Workers) -> Iterator[None]:
    """Only the leader reports."""
    log = logging.getLogger(__package__)
    level = log.level
    log.setLevel(level if workers.is_leader else logging.ERROR)
    try:
        yield
    finally:
        log.setLevel(level)
