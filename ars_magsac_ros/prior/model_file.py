"""Model files: safetensors, with a format version, the architecture and its input encoding."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ..files import FilePath
from ..files.atomic import atomic_path
from .encoding import ENCODINGS
from .tensor_format import pack, unpack, unpack_metadata

if TYPE_CHECKING:
    from .networks import Network

FORMAT = "ars_magsac_ros.prior"
VERSION = 1
ARCHITECTURES = ("compact", "paper", "graph", "pruning", "dense", "oanet", "large")
SHIPPED = {
    name: Path(__file__).with_name("weights") / f"{name}.safetensors"
    for name in ("compact", "large", "paper")
}

Tensors = dict[str, NDArray[np.float32]]

_NOTE = "note."
_TORCH_STARTS = (b"PK\x03\x04", b"\x80\x02\x8a\x0a")  # a zip archive; the older pickle stream


@dataclass(frozen=True, eq=False)
class StoredModel:
    """A network's weights, and what is needed to run them."""

    architecture: str
    encoding: str
    tensors: Tensors
    notes: dict[str, str] = field(default_factory=dict)
    is_calibrated: bool = True  # False: the outputs are sampling weights on any scale
    max_snn_ratio: float = 1.0  # the network has seen no match above this

    def compact_layers(self) -> list[tuple[NDArray[np.float32], NDArray[np.float32]]]:
        """The (outputs, inputs) weights and the biases of each layer of a compact network."""
        names = [(f"layers.{k}.weight", f"layers.{k}.bias") for k in range(len(self.tensors) // 2)]
        if not names or {name for pair in names for name in pair} != set(self.tensors):
            raise ValueError("its tensors are not those of the compact network")
        layers = [(self.tensors[weight], self.tensors[bias]) for weight, bias in names]
        if any(weights.ndim != 2 or biases.ndim != 1 for weights, biases in layers):
            raise ValueError("its tensors do not have the shapes of the compact network")
        return layers


def save_model(
    path: FilePath,
    network: Network,
    notes: Mapping[str, str] | None = None,
    *,
    is_calibrated: bool = True,
    max_snn_ratio: float | None = None,
) -> None:
    """Writes a torch network. The keywords are those of `StoredModel`."""
    metadata = {
        "format": FORMAT,
        "format_version": str(VERSION),
        "architecture": network.architecture,
        "encoding": network.encoding,
        "outputs": "probabilities" if is_calibrated else "weights",
        "max_snn_ratio": str(min(max_snn_ratio or 1.0, 1.0)),
        **{_NOTE + key: str(value) for key, value in (notes or {}).items()},
    }
    state = network.state_dict()
    write_tensors(path, {name: state[name].cpu().float().numpy() for name in state}, metadata)


def read_model(path: FilePath) -> StoredModel:
    """Reads a model file, a shipped model by name, or a published checkpoint. Runs no code."""
    if not isinstance(path, str | os.PathLike):
        raise ValueError(f"path must be a file's path, not {type(path).__name__}")
    file = SHIPPED.get(path, Path(path)) if isinstance(path, str) else Path(path)
    if not file.exists():
        raise ValueError(
            f"{file} does not exist; give a model file, or one of: {', '.join(SHIPPED)}"
        )
    if _start(file).startswith(_TORCH_STARTS):
        from .published import read_checkpoint

        tensors, encoding, max_snn_ratio = read_checkpoint(file)
        _check_finite(file, tensors)
        return StoredModel("paper", encoding, tensors, {}, False, max_snn_ratio)
    tensors, metadata = read_tensors(file, FORMAT, VERSION, "a prior")
    architecture, encoding = metadata.get("architecture", ""), metadata.get("encoding", "")
    if architecture not in ARCHITECTURES:
        raise ValueError(f"{file} has the architecture {architecture!r}, unknown to this release")
    if encoding not in ENCODINGS:
        raise ValueError(f"{file} has the input encoding {encoding!r}, unknown to this release")
    try:
        max_snn_ratio = float(metadata.get("max_snn_ratio", "1"))
    except ValueError:
        raise ValueError(f"{file} is damaged: its max_snn_ratio is not a number") from None
    notes = {key[len(_NOTE) :]: text for key, text in metadata.items() if key.startswith(_NOTE)}
    is_calibrated = metadata.get("outputs") != "weights"
    return StoredModel(architecture, encoding, tensors, notes, is_calibrated, max_snn_ratio)


def write_tensors(path: FilePath, tensors: Tensors, metadata: Mapping[str, str]) -> None:
    """Writes safetensors atomically. The same content gives the same bytes."""
    _check_finite(path, tensors)
    with atomic_path(path) as temporary:
        temporary.write_bytes(pack(tensors, metadata))


def read_tensors(
    file: Path, format_name: str, newest_version: int, kind: str
) -> tuple[Tensors, dict[str, str]]:
    """Tensors and metadata, if "format" and "format_version" fit. `kind` is as in "a prior"."""
    start = _start(file)
    if start.startswith(b"version https://git-lfs"):
        raise ValueError(f"{file} is a Git LFS pointer, not the model; run `git lfs pull`")
    if start[8:9] not in (b"", b"{"):
        raise ValueError(f"{file} is not a model file: it is not in the safetensors format")
    data = file.read_bytes()
    with _naming_damage(file):
        metadata = unpack_metadata(data)
    if metadata.get("format") != format_name:
        raise ValueError(f"{file} is a safetensors file, but not {kind} of this package")
    _check_version(file, metadata.get("format_version", ""), newest_version)
    with _naming_damage(file):
        tensors = {name: values.astype(np.float32) for name, values in unpack(data).items()}
    _check_finite(file, tensors)
    return tensors, metadata


@contextmanager
def _naming_damage(file: Path) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{file} is truncated or damaged: {error}") from None


def _start(file: Path) -> bytes:
    if not file.is_file():
        raise ValueError(f"{file} {'is not a file' if file.exists() else 'does not exist'}")
    with open(file, "rb") as stream:
        return stream.read(64)


def _check_version(file: Path, version: str, newest: int) -> None:
    if not version.isdecimal() or int(version) < 1:
        raise ValueError(f"{file} is damaged: its format version is {version!r}")
    if int(version) > newest:
        raise ValueError(
            f"{file} has format version {version}, and this release reads up to {newest}; "
            "upgrade ars_magsac_ros"
        )


def _check_finite(path: FilePath, tensors: Tensors) -> None:
    for name, values in tensors.items():
        if not np.isfinite(values).all():
            raise ValueError(f"{path}: the tensor {name} holds NaN or infinity")
