"""The network of the ARS-MAGSAC paper, which is NG-RANSAC's (Brachmann and Rother, ICCV 2019)."""

from __future__ import annotations

from torch import Tensor, nn

from .layers import Network, ResidualBlocks

BLOCKS = 12
CHANNELS = 128


class PaperNetwork(Network):
    """Residual blocks in which matches meet only through instance norm."""

    architecture = "paper"

    def __init__(self, encoding: str) -> None:
        super().__init__(encoding)
        self.stem = nn.Linear(self.input_count, CHANNELS)
        self.blocks = ResidualBlocks(BLOCKS, CHANNELS)
        self.head = nn.Linear(CHANNELS, 1)

    def padded_logits(self, inputs: Tensor, mask: Tensor) -> Tensor:
        return self.head(self.blocks(self.stem(inputs).relu(), mask))[..., 0]
