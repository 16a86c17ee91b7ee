"""The state of a run, as tensors and JSON in a safetensors file. Loading one runs no code."""

from __future__ import annotations

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import torch
from safetensors import SafetensorError, safe_open
from safetensors.torch import save_file

from ..files.atomic import atomic_path

FORMAT = "ars_magsac_ros training checkpoint"
VERSION = 1
FINISHED = 3  # as a stage
_GROUPS = ("network", "best_network", "optimizer")
_PROGRESS = ("identity", "stage", "step", "best_step", "best_scores")
Tensors = dict[str, torch.Tensor]


@dataclass
class Checkpoint:
    """`step` steps of `stage` (1, 2 or FINISHED) are done, by the run of this `identity`."""

    identity: dict[str, Any]
    network: Tensors
    stage: int = 1
    step: int = 0
    optimizer: Tensors = field(default_factory=dict)
    best_network: Tensors = field(default_factory=dict)
    best_step: int = 0
    best_scores: dict[str, float] = field(default_factory=dict)

    @property
    def finished(self) -> bool:
        return self.stage >= FINISHED


def write_checkpoint(path: Path, checkpoint: Checkpoint) -> None:
    tensors = {
        f"{group}/{name}": tensor
        for group in _GROUPS
        for name, tensor in getattr(checkpoint, group).items()
    }
    progress = json.dumps({name: getattr(checkpoint, name) for name in _PROGRESS})
    metadata = {"format": FORMAT, "version": str(VERSION), "progress": progress}
    with atomic_path(path) as temporary:
        save_file(snapshot(tensors), temporary, metadata)


def read_checkpoint(path: Path) -> Checkpoint:
    try:
        with safe_open(path, "pt") as file:
            metadata = file.metadata() or {}
            tensors = {name: file.get_tensor(name) for name in list(file.keys())}
    except SafetensorError as error:
        raise ValueError(f"{path} is truncated, or no checkpoint ({error})") from None
    if metadata.get("format") != FORMAT:
        raise ValueError(f"{path} is not a training checkpoint")
    if metadata.get("version") != str(VERSION):
        raise ValueError(
            f"{path} is a checkpoint of version {metadata.get('version')}, and this release reads "
            f"version {VERSION}: upgrade ars_magsac_ros"
        )
    groups: dict[str, Any] = {group: {} for group in _GROUPS}
    try:
        for name, tensor in snapshot(tensors).items():
            group, _, key = name.partition("/")
            groups[group][key] = tensor
        return Checkpoint(**groups, **json.loads(metadata["progress"]))
    except (KeyError, TypeError, ValueError) as error:
        raise ValueError(f"{path} is a damaged checkpoint ({error!r})") from None


def snapshot(tensors: Tensors) -> Tensors:
    """Copies on the CPU, which later steps leave alone."""
    return {name: value.detach().cpu().clone().contiguous() for name, value in tensors.items()}


def optimizer_tensors(optimizer: torch.optim.Optimizer) -> Tensors:
    state = optimizer.state_dict()["state"]
    return {f"{index}/{name}": value for index in state for name, value in state[index].items()}


def restore_optimizer(optimizer: torch.optim.Optimizer, tensors: Tensors) -> None:
    state: dict[int, Tensors] = {}
    parameters = optimizer.param_groups[0]["params"]
    for key, value in tensors.items():
        index, _, name = key.partition("/")
        if value.ndim:  # the fused optimiser assumes the parameter's memory layout
            value = torch.empty_like(parameters[int(index)]).copy_(value)
        state.setdefault(int(index), {})[name] = value
    optimizer.load_state_dict({**optimizer.state_dict(), "state": state})
