"""The networks that the paper compares with its own.

The sizes are ours: each has about the paper's depth and width, so that only the ideas differ.
"""

from __future__ import annotations

import torch
from torch import Tensor, nn

from .layers import ContextUnit, Network, ResidualBlocks, neighbour_features
from .paper import BLOCKS, CHANNELS

_NEIGHBOURS = 9  # the match itself included
_STAGES = 3
_GROWTH = 64
_CLUSTERS = 128


class GraphNetwork(Network):
    """The paper's network with a graph convolution in the middle, over the nearest matches."""

    architecture = "graph"

    def __init__(self, encoding: str) -> None:
        super().__init__(encoding)
        self.stem = nn.Linear(self.input_count, CHANNELS)
        self.before = ResidualBlocks(BLOCKS // 2, CHANNELS)
        self.convolution = ContextUnit(CHANNELS, CHANNELS)
        self.after = ResidualBlocks(BLOCKS // 2, CHANNELS)
        self.head = nn.Linear(CHANNELS, 1)

    def padded_logits(self, inputs: Tensor, mask: Tensor) -> Tensor:
        features = self.before(self.stem(inputs).relu(), mask)
        around = neighbour_features(features, inputs[..., :4], mask, _NEIGHBOURS).mean(2)
        features = features + self.convolution(around, mask)
        return self.head(self.after(features, mask))[..., 0]


class _ConsensusStage(nn.Module):
    """Scores matches by how they differ from their neighbours, then from the trusted ones."""

    def __init__(self) -> None:
        super().__init__()
        self.blocks = ResidualBlocks(BLOCKS // _STAGES - 1, CHANNELS)
        self.local = ContextUnit(2 * CHANNELS, CHANNELS)
        self.local_head = nn.Linear(CHANNELS, 1)
        self.overall = ContextUnit(CHANNELS, CHANNELS)
        self.overall_head = nn.Linear(CHANNELS, 1)

    def forward(self, features: Tensor, positions: Tensor, mask: Tensor) -> tuple[Tensor, Tensor]:
        features = self.blocks(features, mask)
        gaps = neighbour_features(features, positions, mask, _NEIGHBOURS) - features[:, :, None]
        features = features + self.local(torch.cat([gaps.mean(2), gaps.abs().mean(2)], 2), mask)
        local_logits = self.local_head(features)
        trust = local_logits.sigmoid() * mask[..., None]
        consensus = (trust.mT @ features) / (trust.sum(1, keepdim=True) + 1e-6)
        features = features + self.overall((features - consensus).abs(), mask)
        return features, (local_logits + self.overall_head(features))[..., 0]


class PruningNetwork(Network):
    """After CLNet (Zhao et al., ICCV 2021): each stage passes the better half of the matches on.

    The rest keep their logits.
    """

    architecture = "pruning"

    def __init__(self, encoding: str) -> None:
        super().__init__(encoding)
        self.stem = nn.Linear(self.input_count, CHANNELS)
        self.stages = nn.ModuleList(_ConsensusStage() for _ in range(_STAGES))

    def padded_logits(self, inputs: Tensor, mask: Tensor) -> Tensor:
        features, positions = self.stem(inputs).relu(), inputs[..., :4]
        rows = torch.arange(mask.shape[1], device=mask.device).expand(mask.shape)
        logits = inputs.new_zeros(mask.shape)
        for stage in self.stages:
            features, change = stage(features, positions, mask)
            logits = logits.scatter_add(1, rows, change * mask)
            scores = logits.detach().gather(1, rows).masked_fill(~mask, -torch.inf)
            best = scores.argsort(dim=1, descending=True, stable=True)[
                :, : (mask.shape[1] + 1) // 2
            ]
            mask = 2 * torch.arange(best.shape[1], device=mask.device) < mask.sum(1, keepdim=True)
            rows = rows.gather(1, best)
            features = features.take_along_dim(best[..., None], 1)
            positions = positions.take_along_dim(best[..., None], 1)
        return logits


class _DenseBlock(nn.Module):
    """Each layer sees the outputs of all layers before it."""

    def __init__(self, depth: int) -> None:
        super().__init__()
        widths = [CHANNELS + layer * _GROWTH for layer in range(depth + 1)]
        self.narrow = nn.ModuleList(ContextUnit(width, CHANNELS) for width in widths[:-1])
        self.grow = nn.ModuleList(ContextUnit(CHANNELS, _GROWTH) for _ in range(depth))
        self.transition = ContextUnit(widths[-1], CHANNELS)

    def forward(self, features: Tensor, mask: Tensor) -> Tensor:
        for narrow, grow in zip(self.narrow, self.grow, strict=True):
            features = torch.cat([features, grow(narrow(features, mask), mask)], 2)
        return self.transition(features, mask)


class DenseNetwork(Network):
    """Densely connected blocks (Huang et al., CVPR 2017) in place of the residual ones."""

    architecture = "dense"

    def __init__(self, encoding: str) -> None:
        super().__init__(encoding)
        self.stem = nn.Linear(self.input_count, CHANNELS)
        self.blocks = nn.ModuleList(_DenseBlock(BLOCKS // _STAGES) for _ in range(_STAGES))
        self.head = nn.Linear(CHANNELS, 1)

    def padded_logits(self, inputs: Tensor, mask: Tensor) -> Tensor:
        features = self.stem(inputs).relu()
        for block in self.blocks:
            features = block(features, mask)
        return self.head(features)[..., 0]


class _ClusterBlock(nn.Module):
    """Clusters, unlike matches, have a fixed order, so a linear layer can also mix across them."""

    def __init__(self) -> None:
        super().__init__()
        self.first = ContextUnit(CHANNELS, CHANNELS)
        self.across = nn.Linear(_CLUSTERS, _CLUSTERS)
        self.second = ContextUnit(CHANNELS, CHANNELS)

    def forward(self, clusters: Tensor) -> Tensor:
        present = torch.ones_like(clusters[..., 0], dtype=torch.bool)
        mixed = self.first(clusters, present)
        mixed = mixed + self.across(mixed.mT).mT.relu()
        return clusters + self.second(mixed, present)


class OrderAwareNetwork(Network):
    """OANet (Zhang et al., ICCV 2019), in one pass: matches are softly pooled into clusters.

    Unpooling assigns by the features from before the pooling, which restores the matches' order.
    """

    architecture = "oanet"

    def __init__(self, encoding: str) -> None:
        super().__init__(encoding)
        self.stem = nn.Linear(self.input_count, CHANNELS)
        self.before = ResidualBlocks(BLOCKS // _STAGES, CHANNELS)
        self.embedding = ContextUnit(CHANNELS, CHANNELS)
        self.pool = nn.Linear(CHANNELS, _CLUSTERS, bias=False)  # a bias would cancel in the softmax
        self.filter = nn.Sequential(*(_ClusterBlock() for _ in range(BLOCKS // _STAGES)))
        self.unpool = nn.Linear(CHANNELS, _CLUSTERS)
        self.merge = ContextUnit(2 * CHANNELS, CHANNELS)
        self.after = ResidualBlocks(BLOCKS // _STAGES, CHANNELS)
        self.head = nn.Linear(CHANNELS, 1)

    def padded_logits(self, inputs: Tensor, mask: Tensor) -> Tensor:
        features = self.before(self.stem(inputs).relu(), mask)
        embedded = self.embedding(features, mask)
        members = self.pool(embedded).masked_fill(~mask[..., None], -1e30).softmax(1)
        context = self.unpool(embedded).softmax(2) @ self.filter(members.mT @ features)
        features = self.merge(torch.cat([features, context], 2), mask)
        return self.head(self.after(features, mask))[..., 0]
