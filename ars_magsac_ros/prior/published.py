"""The residual checkpoints published with ARS-MAGSAC and NG-RANSAC."""

from __future__ import annotations

import pickle
import re
import warnings
from pathlib import Path

import numpy as np
import torch
from numpy.typing import NDArray

from .networks.paper import BLOCKS

Tensors = dict[str, NDArray[np.float32]]

# By the number of inputs, and the kind of matrix.
_ENCODINGS = {
    (7, "E"): "ars_magsac_e",
    (7, "F"): "paper_f",
    (5, "E"): "ng_ransac_e",
    (5, "F"): "ng_ransac_f",
}
_BATCH_NORM_EPSILON = 1e-5


def read_checkpoint(file: Path) -> tuple[Tensors, str, float]:
    """The tensors of the `paper` architecture, their encoding, and the SNN filter of training.

    Only the file's name tells the kind of matrix and the filter, as in `..._E_r0.80_`.
    """
    state = read_state(file)
    try:
        tensors = _renamed(state)
        inputs = tensors["stem.weight"].shape[1]
    except (KeyError, ValueError) as error:
        raise ValueError(
            f"{file} is a torch file, but not a residual checkpoint of ARS-MAGSAC or NG-RANSAC "
            f"(at {error})"
        ) from None
    kinds = {"E", "F"} & set(re.split(r"[_.\- ]", file.name))
    if len(kinds) != 1:
        raise ValueError(
            f"{file}: a published checkpoint does not say whether it is for essential or "
            "fundamental matrices; keep _E_ or _F_ in its name"
        )
    encoding = _ENCODINGS.get((inputs, kinds.pop()))
    if encoding is None:
        raise ValueError(f"{file} takes {inputs} inputs; the published networks take 5 or 7")
    ratio = re.search(r"_r(0\.\d+)", file.name)
    return tensors, encoding, float(ratio[1]) if ratio else 1.0


def read_state(file: Path) -> Tensors:
    """The tensors of a torch state dict, read without running any code from the file."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about pickle protocols
            state = torch.load(file, map_location="cpu", weights_only=True)
    except pickle.UnpicklingError:
        raise ValueError(
            f"{file} is truncated, or holds more than tensors; loading it could run code"
        ) from None
    except Exception as error:  # torch raises many kinds for a damaged file
        raise ValueError(
            f"{file} is truncated, damaged or not a checkpoint ({type(error).__name__})"
        ) from None
    items = state.items() if isinstance(state, dict) else ()
    return {
        str(name).removeprefix("module."): values.detach().float().numpy()
        for name, values in items
        if isinstance(values, torch.Tensor)
    }


def _renamed(state: Tensors) -> Tensors:
    """Our tensors, taken out of `state`. Anything left over belongs to another architecture."""
    tensors: Tensors = {}

    def linear(ours: str, theirs: str, has_bias: bool = True) -> None:
        weight, bias = state.pop(f"{theirs}.weight"), state.pop(f"{theirs}.bias")
        tensors[f"{ours}.weight"] = weight.reshape(bias.size, -1)
        if has_bias:
            tensors[f"{ours}.bias"] = bias

    def norm(ours: str, theirs: str) -> None:
        weight, bias, mean, variance = (
            state.pop(f"{theirs}.{name}")
            for name in ("weight", "bias", "running_mean", "running_var")
        )
        state.pop(f"{theirs}.num_batches_tracked", None)
        gain = weight / np.sqrt(variance + np.float32(_BATCH_NORM_EPSILON))
        tensors[f"{ours}.gain"], tensors[f"{ours}.offset"] = gain, bias - gain * mean

    linear("stem", "p_in")
    for block in range(BLOCKS):
        for half, unit in enumerate(("first", "second")):
            # The instance norm that follows removes any bias.
            linear(f"blocks.{block}.{unit}.linear", f"{block}s{2 * half}", has_bias=False)
            norm(f"blocks.{block}.{unit}", f"{block}s{2 * half + 1}")
    linear("head", "p_out")
    if state:
        raise KeyError(next(iter(state)))
    return tensors
