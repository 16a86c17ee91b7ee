"""Where a network in torch runs. torch itself is imported only once one is placed."""

from __future__ import annotations

import copy
import logging
import re
from collections.abc import Callable
from typing import Any, TypeVar

DEVICES = ("auto", "cpu", "cuda")
DEVICE_FORMS = "auto, cpu, cuda or cuda:N"

Result = TypeVar("Result")
_log = logging.getLogger(__name__)


def checked_device(device: str) -> str:
    if not isinstance(device, str) or not re.fullmatch(r"auto|cpu|cuda(:(0|[1-9][0-9]?))?", device):
        raise ValueError(f"device must be {DEVICE_FORMS}, not {device!r}")
    return device


def is_gpu(device: str) -> bool:
    return checked_device(device).startswith("cuda")


def resolve_device(device: str) -> str:
    """The device for torch. One that was asked for by name exists, or this raises."""
    if checked_device(device) == "cpu":
        return device
    try:
        import torch
    except ModuleNotFoundError:
        if is_gpu(device):
            raise ValueError(f'device "{device}" needs torch with CUDA; torch is missing') from None
        raise
    has_cuda = torch.cuda.is_available()
    if device == "auto":
        _log.info("device auto: chose %s", "cuda" if has_cuda else "cpu, as there is no CUDA GPU")
        return "cuda" if has_cuda else "cpu"
    if not has_cuda:
        cause = "finds no CUDA GPU" if torch.version.cuda else "was built without CUDA"
        raise ValueError(f'device is "{device}", but torch {torch.__version__} {cause}')
    if int(device.partition(":")[2] or 0) >= (count := torch.cuda.device_count()):
        raise ValueError(f'device is "{device}", but the last GPU here is cuda:{count - 1}')
    return device


class Placement:
    """A network on its device. With "auto", a GPU that fails hands its work to the CPU for good."""

    def __init__(self, name: str, network: Any, device: str) -> None:
        self._name, self._may_move = name, device == "auto"
        self._on_cpu = network  # after a fault, the GPU may not give the weights back
        self._placed: tuple[Any, str] = None, resolve_device(device)

    @property
    def device(self) -> str:
        return self._placed[1]

    def warm_up(self, work: Callable[[], object]) -> None:
        """A first pass loads kernels and allocates, and shows whether the GPU works at all."""
        work()
        _log.info("%s runs on %s", self._name, self.device)

    def run(self, work: Callable[[Any, str], Result]) -> Result:
        """`work(network, device)` must bring its results to the CPU, where a fault shows."""
        network, device = self._placed
        if device == "cpu":
            return work(self._on_cpu, device)
        try:
            if network is None:
                network = copy.deepcopy(self._on_cpu).to(device)
                self._placed = network, device
            return work(network, device)
        except (RuntimeError, AssertionError) as error:  # torch raises both for a missing driver
            cause = f"{self._name} failed on {device}: {str(error).strip().partition(chr(10))[0]}"
            if not self._may_move:
                raise OSError(cause) from error
        _log.warning("%s. Going on with the CPU.", cause)
        self._placed = None, "cpu"
        return self.run(work)
