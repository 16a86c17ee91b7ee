"""What the networks are built from. A mask is True for matches, and False for padding."""

from __future__ import annotations

from typing import ClassVar

import torch
from torch import Tensor, nn

from ..encoding import input_count

_EPSILON = 1e-5


class Network(nn.Module):
    """A pair's logits depend neither on its padding nor on the other pairs of its batch."""

    architecture: ClassVar[str]
    default_encoding: ClassVar[str] = "paper_f"

    def __init__(self, encoding: str) -> None:
        super().__init__()
        self.encoding = encoding
        self.input_count = input_count(encoding)

    def forward(self, inputs: Tensor, mask: Tensor) -> Tensor:
        mask = mask.bool()
        if inputs.device.type != "cpu":
            return self.padded_logits(inputs.masked_fill(~mask[..., None], 0), mask) * mask
        # A CPU is faster with one pair at a time: it fits the cache, and needs no padding.
        logits = [
            self.padded_logits(rows[kept][None], kept[kept][None])[0]
            for rows, kept in zip(inputs, mask, strict=True)
        ]
        return inputs.new_zeros(mask.shape).masked_scatter(mask, torch.cat(logits))

    def padded_logits(self, inputs: Tensor, mask: Tensor) -> Tensor:
        """The logits of a whole batch at once, with any finite value for the padding."""
        raise NotImplementedError


class ContextUnit(nn.Module):
    """A linear layer, instance norm (the context norm of Yi et al., CVPR 2018), batch norm, ReLU.

    After instance norm a batch already has zero mean and unit variance, so all that is left of
    batch norm is its gain and offset. That also keeps pairs and processes independent.
    """

    def __init__(self, inputs: int, outputs: int) -> None:
        super().__init__()
        self.linear = nn.Linear(inputs, outputs, bias=False)
        self.gain = nn.Parameter(torch.ones(outputs))
        self.offset = nn.Parameter(torch.zeros(outputs))

    def forward(self, features: Tensor, mask: Tensor) -> Tensor:
        features = self.linear(features)
        if features.device.type == "cpu" and len(mask) == 1 and mask.numel() > 1 and mask.all():
            # The same in one fused kernel.
            normalised = nn.functional.batch_norm(
                features[0], None, None, self.gain, self.offset, training=True, eps=_EPSILON
            )
            return normalised.relu()[None]
        shares = mask[:, None].to(features.dtype) / mask.sum(1).clamp(min=1)[:, None, None]
        centred = features - shares @ features
        gain = self.gain * torch.rsqrt(shares @ centred.square() + _EPSILON)
        return torch.addcmul(self.offset, centred, gain).relu() * mask[..., None]


class ResidualBlock(nn.Module):
    def __init__(self, channels: int) -> None:
        super().__init__()
        self.first = ContextUnit(channels, channels)
        self.second = ContextUnit(channels, channels)

    def forward(self, features: Tensor, mask: Tensor) -> Tensor:
        return features + self.second(self.first(features, mask), mask)


class ResidualBlocks(nn.ModuleList):
    def __init__(self, count: int, channels: int) -> None:
        super().__init__(ResidualBlock(channels) for _ in range(count))

    def forward(self, features: Tensor, mask: Tensor) -> Tensor:
        for block in self:
            features = block(features, mask)
        return features


def neighbour_features(features: Tensor, positions: Tensor, mask: Tensor, count: int) -> Tensor:
    """[B, N, count, C]: those of each match's nearest matches. It fills missing places itself."""
    with torch.no_grad():
        positions = positions.double()  # so that rounding does not choose the neighbours
        distances = torch.cdist(positions, positions).masked_fill_(~mask[:, None], torch.inf)
        nearest, index = distances.topk(min(count, mask.shape[1]), largest=False)
        own = torch.arange(mask.shape[1], device=mask.device)[None, :, None]
        index = torch.where(nearest.isinf(), own, index)
        index = torch.cat([index, own.expand(len(mask), -1, count - index.shape[2])], dim=2)
        index += mask.shape[1] * torch.arange(len(mask), device=mask.device)[:, None, None]
    return features.flatten(0, 1).index_select(0, index.flatten()).unflatten(0, index.shape)
