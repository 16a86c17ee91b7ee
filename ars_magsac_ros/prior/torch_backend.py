"""Runs any of the networks with torch, on the CPU or a GPU."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np
import torch
from numpy.typing import NDArray

from ..files import FilePath
from .base import Prediction, Prior, Problem
from .devices import Placement
from .encoding import encode, input_count
from .inputs import checked_sizes
from .model_file import StoredModel, read_model
from .networks import Network, create_network
from .networks.compact import CompactNetwork

_GROUP_SIZE = 8192  # larger pairs are split, so that time and memory grow linearly
_BATCH_ROWS = 65536


def load_network(path: FilePath) -> Network:
    """The torch module of a model file, a shipped model's name or a published checkpoint."""
    model = read_model(path)
    try:
        return _build(model)
    except ValueError as error:
        raise ValueError(f"{path} is damaged: {error}") from None


class TorchPrior(Prior):
    """Pads pairs of different sizes into batches."""

    def __init__(self, model: StoredModel, device: str) -> None:
        self._model = model
        self._placement = Placement(f"the {model.architecture} network", _build(model), device)
        inputs = np.random.default_rng(0).random((64, input_count(model.encoding)), np.float32)
        self._placement.warm_up(lambda: self._log_probabilities([inputs]))

    @property
    def device(self) -> str:
        return self._placement.device

    def predict_batch(self, problems: Iterable[Problem]) -> list[NDArray[np.float32]]:
        predictions, groups = [], []
        for matches, view1, view2 in problems:
            checked_sizes(matches, view1, view2)
            prediction = Prediction(self._model, matches)
            inputs = encode(self._model.encoding, matches[prediction.rows], view1, view2)
            predictions.append(prediction)
            groups += [(prediction, part, inputs[part]) for part in _split(len(inputs))]
        for batch in _batches([len(part) for _, part, _ in groups]):
            outputs = self._log_probabilities([groups[k][2] for k in batch])
            for k, output in zip(batch, outputs, strict=True):
                prediction, part, _ = groups[k]
                prediction.logarithms[prediction.rows[part]] = output[: len(part)]
        return [prediction.probabilities() for prediction in predictions]

    def _log_probabilities(self, groups: list[NDArray[np.float32]]) -> NDArray[np.float32]:
        tensors = [torch.from_numpy(inputs) for inputs in groups]
        padded = torch.nn.utils.rnn.pad_sequence(tensors, batch_first=True)
        mask = torch.arange(padded.shape[1]) < torch.tensor([[len(rows)] for rows in groups])

        def forward(network: Network, device: str) -> NDArray[np.float32]:
            with torch.inference_mode():
                logits = network(padded.to(device), mask.to(device))
                return torch.nn.functional.logsigmoid(logits).cpu().numpy()

        return self._placement.run(forward)


def _build(model: StoredModel) -> Network:
    with torch.device("meta"):  # spares the caller's random numbers
        if model.architecture == "compact":
            widths = [len(biases) for _, biases in model.compact_layers()[:-1]]
            network: Network = CompactNetwork(model.encoding, widths)
        else:
            network = create_network(model.architecture, model.encoding)
    state = {name: torch.tensor(values) for name, values in model.tensors.items()}
    try:
        network.load_state_dict(state, assign=True)
    except RuntimeError:
        raise ValueError(f"its tensors are not those of the {model.architecture} network") from None
    return network.eval()


def _split(count: int) -> list[NDArray[np.int64]]:
    if count <= _GROUP_SIZE:
        return [np.arange(count)] if count else []
    return np.array_split(np.random.default_rng(0).permutation(count), -(-count // _GROUP_SIZE))


def _batches(sizes: list[int]) -> Iterator[list[int]]:
    """Indices of groups of like size, so that little is padding."""
    waiting = sorted(range(len(sizes)), key=lambda k: -sizes[k])
    start = 0
    while start < len(waiting):
        end = start + _BATCH_ROWS // sizes[waiting[start]]
        yield waiting[start:end]
        start = end
