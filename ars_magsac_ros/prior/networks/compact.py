"""The default network. cpp/prior runs the same layers."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

from torch import Tensor, nn

from ..encoding import NEIGHBOURHOOD
from .layers import Network


class CompactNetwork(Network):
    """A perceptron for each match. Its inputs already describe the match's surroundings."""

    architecture = "compact"
    default_encoding = NEIGHBOURHOOD

    def __init__(self, encoding: str, widths: Sequence[int] = (24, 16)) -> None:
        super().__init__(encoding)
        sizes = (self.input_count, *widths, 1)
        self.layers = nn.ModuleList(nn.Linear(*pair) for pair in pairwise(sizes))

    def forward(self, inputs: Tensor, mask: Tensor) -> Tensor:
        if inputs.device.type != "cpu":  # picking the rows would wait for the device
            return super().forward(inputs, mask)
        mask = mask.bool()
        logits = self.padded_logits(inputs[mask], mask)
        return inputs.new_zeros(mask.shape).masked_scatter(mask, logits)

    def padded_logits(self, inputs: Tensor, mask: Tensor) -> Tensor:
        *hidden, last = self.layers
        for layer in hidden:
            inputs = layer(inputs).relu()
        return last(inputs)[..., 0]
