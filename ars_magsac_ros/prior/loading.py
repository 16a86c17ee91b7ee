"""Chooses the back end and the device for a model."""

from __future__ import annotations

import functools
import logging

from ..files import FilePath
from .base import CompiledPrior, Prior
from .devices import checked_device, is_gpu, resolve_device
from .encoding import NEIGHBOURHOOD
from .model_file import read_model

_log = logging.getLogger(__name__)


def load_prior(path: FilePath, device: str = "auto") -> Prior:
    """Loads a model file, a published checkpoint, or the shipped "compact", "large" or "paper".

    `device` is "auto", "cpu", "cuda" or "cuda:N". On the CPU the compact network runs in C++, and
    "auto" keeps it there. The other networks need torch; "auto" gives them a GPU while it works.
    """
    checked_device(device)
    model = read_model(path)
    is_compiled = (model.architecture, model.encoding) == ("compact", NEIGHBOURHOOD)
    if is_compiled and device == "auto":
        _log.info("device auto: chose cpu, where the compact network runs in C++")
    if is_gpu(device):
        resolve_device(device)  # its complaint is not about the file
    try:
        if is_compiled and not is_gpu(device):
            return CompiledPrior(model)
        from .torch_backend import TorchPrior

        return TorchPrior(model, device)
    except ValueError as error:
        raise ValueError(f"{path} is damaged: {error}") from None


@functools.cache
def default_prior() -> Prior:
    """The shipped compact network."""
    return load_prior("compact", "cpu")
