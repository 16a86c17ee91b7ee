"""The processes that share a run: one, or as many as torchrun started."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import timedelta
from typing import TypeVar

import torch
from torch import distributed
from torch.nn.parallel import DistributedDataParallel

_Value = TypeVar("_Value")
_PATIENCE = timedelta(hours=2)  # the others wait while the leader validates


@dataclass(frozen=True)
class Workers:
    """This process among `count`. The leader alone validates, reports and writes files."""

    device: torch.device
    rank: int = 0
    count: int = 1

    @property
    def is_leader(self) -> bool:
        return self.rank == 0

    def from_leader(self, value: _Value) -> _Value:
        """The leader's `value`, so that machines need no common folder."""
        box = [value]
        if self.count > 1:
            distributed.broadcast_object_list(box)
        return box[0]

    def mean(self, value: torch.Tensor) -> float:
        total = value.detach().clone()
        if self.count > 1:
            distributed.all_reduce(total)
        return float(total) / self.count

    def synchronised(self, network: torch.nn.Module) -> torch.nn.Module:
        """Starts from the leader's weights, and averages gradients over the processes."""
        return DistributedDataParallel(network) if self.count > 1 else network


@contextmanager
def join_workers(device: torch.device) -> Iterator[Workers]:
    if int(os.environ.get("WORLD_SIZE", 1)) == 1:
        yield Workers(device)
        return
    if device.type == "cuda":
        number, present = int(os.environ.get("LOCAL_RANK", 0)), torch.cuda.device_count()
        if number >= present:
            raise ValueError(f"torchrun started more processes than there are GPUs ({present})")
        device = torch.device("cuda", number)
        torch.cuda.set_device(device)
    distributed.init_process_group("nccl" if device.type == "cuda" else "gloo", timeout=_PATIENCE)
    try:
        yield Workers(device, distributed.get_rank(), distributed.get_world_size())
        # Gloo's threads abort the process if they still free tensors while Python shuts down.
        distributed.barrier()
    finally:
        distributed.destroy_process_group()
