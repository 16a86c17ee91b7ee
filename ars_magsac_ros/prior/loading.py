"""Chooses the back end and the device for a model."""

from __future__ import annotations

import functools
import logging

from ..files import FilePath
from .base import CompiledPrior, Prior
from .encoding import NEIGHBOURHOOD
from .model_file import read_model

DEVICES = ("auto", "cpu", "cuda")

_log = logging.getLogger(__name__)


def load_prior(path: FilePath, device: str = "auto") -> Prior:
    """Loads a model file, a published checkpoint, or the shipped "compact", "large" or "paper".

    `device` is "auto", "cpu" or "cuda". On the CPU the compact network runs in C++, and "auto"
    keeps it there. The other networks need torch, and "auto" gives them a GPU if there is one.
    """
    _check_device(device)
    model = read_model(path)
    is_compiled = (model.architecture, model.encoding) == ("compact", NEIGHBOURHOOD)
    if is_compiled and device == "auto":
        _log.info("device auto: chose cpu, where the compact network runs in C++")
    chosen = None if is_compiled and device != "cuda" else resolve_device(device)
    try:
        if chosen is None:
            return CompiledPrior(model)
        from .torch_backend import TorchPrior

        return TorchPrior(model, chosen)
    except ValueError as error:
        raise ValueError(f"{path} is damaged: {error}") from None


@functools.cache
def default_prior() -> Prior:
    """The shipped compact network."""
    return load_prior("compact", "cpu")


def resolve_device(device: str) -> str:
    """The device for torch, "cpu" or "cuda"."""
    _check_device(device)
    if device == "cpu":
        return device
    try:
        import torch
    except ModuleNotFoundError:
        if device == "cuda":
            raise ValueError('device "cuda" needs torch with CUDA; torch is missing') from None
        raise
    has_cuda = torch.cuda.is_available()
    if device == "cuda" and not has_cuda:
        cause = "finds no CUDA GPU" if torch.version.cuda else "was built without CUDA"
        raise ValueError(f'device is "cuda", but torch {torch.__version__} {cause}')
    if device == "auto":
        _log.info("device auto: chose %s", "cuda" if has_cuda else "cpu, as there is no CUDA GPU")
    return "cuda" if has_cuda else "cpu"


def _check_device(device: str) -> None:
    if not isinstance(device, str) or device not in DEVICES:
        raise ValueError(f"device must be one of {', '.join(DEVICES)}, not {device!r}")
