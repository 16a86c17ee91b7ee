"""SuperPoint (DeTone, Malisiewicz and Rabinovich, CVPR Workshops 2018), with a user's weights."""

from __future__ import annotations

from pathlib import Path

from torch import Tensor, nn
from torch.nn import functional

from ..files import FilePath
from ..prior.published import read_state
from .learned import LearnedDetector, load_weights

_STAGE_WIDTHS = (64, 64, 128, 128)
_HEAD_WIDTH = 256
_DESCRIPTOR_LENGTH = 256


class SuperPointNetwork(nn.ModuleDict):
    """Four stages and two heads of two convolutions each, named as in the published checkpoint."""

    def __init__(self) -> None:
        super().__init__()
        inputs = 1
        for stage, width in enumerate(_STAGE_WIDTHS, start=1):
            self[f"conv{stage}a"] = nn.Conv2d(inputs, width, 3, padding=1)
            self[f"conv{stage}b"] = nn.Conv2d(width, width, 3, padding=1)
            inputs = width
        for head, outputs in (("P", 65), ("D", _DESCRIPTOR_LENGTH)):
            self[f"conv{head}a"] = nn.Conv2d(inputs, _HEAD_WIDTH, 3, padding=1)
            self[f"conv{head}b"] = nn.Conv2d(_HEAD_WIDTH, outputs, 1)

    def forward(self, image: Tensor) -> tuple[Tensor, Tensor]:
        maps = self._block("1", image).relu_()
        for stage in "234":
            maps = self._block(stage, functional.max_pool2d(maps, 2)).relu_()
        return self._block("P", maps), self._block("D", maps)

    def _block(self, name: str, maps: Tensor) -> Tensor:
        return self[f"conv{name}b"](self[f"conv{name}a"](maps).relu_())


class SuperPointDetector(LearnedDetector):
    descriptor_length = _DESCRIPTOR_LENGTH
    threshold = 0.005
    suppression_radius = 4

    @staticmethod
    def load_network(weights: FilePath | None) -> nn.Module:
        if weights is None:
            raise ValueError(
                "superpoint needs a weights file, such as its authors' superpoint_v1.pth; "
                "their licence keeps it out of this package"
            )
        return load_weights(SuperPointNetwork, read_state(Path(weights)), weights, "SuperPoint")

    def _maps(self, network: nn.Module, image: Tensor) -> tuple[Tensor, Tensor, None]:
        logits, descriptors = network(image)
        return logits, descriptors, None
