"""The paper's residual blocks on the compact network's inputs."""

from __future__ import annotations

import torch
from torch import Tensor, nn

from ..encoding import NEIGHBOURHOOD, TWO_WAY
from .compact import CompactNetwork
from .epipolar_fit import FEATURES, epipolar_features
from .layers import Network, ResidualBlocks
from .paper import BLOCKS, CHANNELS


class LargeNetwork(Network):
    """A compact network judges each match in both directions; the blocks correct its mean logit.

    More layers alone find nothing further in those inputs, so they also get epipolar residuals.
    """

    architecture = "large"
    default_encoding = TWO_WAY

    def __init__(self, encoding: str) -> None:
        if encoding != TWO_WAY:
            raise ValueError(f"the large network takes the encoding {TWO_WAY}, not {encoding}")
        super().__init__(encoding)
        self.compact = CompactNetwork(NEIGHBOURHOOD)
        self.stem = nn.Linear(2 * self.compact.input_count + 3 + FEATURES, CHANNELS)
        self.blocks = ResidualBlocks(BLOCKS, CHANNELS)
        self.head = nn.Linear(CHANNELS, 1)

    @classmethod
    def around(cls, compact: CompactNetwork) -> LargeNetwork:
        """With no correction yet, so that training starts from what `compact` has learned."""
        network = cls(TWO_WAY)
        try:
            network.compact.load_state_dict(compact.state_dict())
        except RuntimeError:
            raise ValueError("the large network needs a compact one of the usual shape") from None
        nn.init.zeros_(network.head.weight)
        nn.init.zeros_(network.head.bias)
        return network

    def padded_logits(self, inputs: Tensor, mask: Tensor) -> Tensor:
        inputs, points = inputs.tensor_split([2 * self.compact.input_count], -1)
        logits = self.compact.padded_logits(inputs.unflatten(-1, (2, -1)), mask)
        mean = logits.mean(-1, keepdim=True)
        residuals = epipolar_features(points, mean[..., 0].sigmoid() * mask)
        columns = [inputs, logits.sigmoid(), mean / 4, 4 * residuals]  # of like range
        features = self.stem(torch.cat(columns, -1)).relu()
        # Each block adds to the features; unscaled, their sum would make the head's steps coarse.
        added = (self.blocks(features, mask) - features) / BLOCKS
        correction = self.head(features + added)
        # In use it only lowers. The estimator weights by the prior, so raising the matches that
        # agree with these rough fits would pull its answer towards them.
        return (mean + (correction if self.training else correction.clamp(max=0)))[..., 0]
