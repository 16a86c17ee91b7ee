"""Fits the two logistic regressions inside the compact prior's encoding."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from ..datasets.pair_set import Pair
from ..matches import Matches
from ..prior.encoding import NEIGHBOURHOOD, encode
from ..training.pairs import true_distances
from .regression import fit_regression

# The columns of the encoding, in the order of cpp/prior/tile.hpp.
_FIT = "Residual Spread Surprise FrameFit Distortion Reach FitConfidence FitQuality"
_NEAR = (
    "OffsetAgreement FrameLikeness FrameSupport MutualSupport Nearest Isolation NeighbourQuality"
)
_COLUMNS = (
    *(f"k{name}" for name in ("Quality", "RatioMargin", "RelativeSize", *_NEAR.split())),
    *(f"int{{kNearFit}} + k{name}" for name in _FIT.split()),
)
_ROUNDS = {"kFirstConfidence": [1, *range(3, 10)], "kSecondConfidence": [1, *range(3, 18)]}
_MATCHES_PER_PAIR = 100
_INLIER_PIXELS = 2.0


def fit_confidences(pairs: Iterable[Pair], seed: int) -> str:
    """The tables of cpp/prior/confidence.hpp.

    The second round's inputs come from the compiled first table, so a change takes two runs.
    """
    rng, labels = np.random.default_rng(seed), []
    with_frames, without_frames = [], []
    for pair in pairs:
        full = pair.matches
        bare = Matches(full.points1, full.points2, snn_ratio=full.snn_ratio, score=full.score)
        rows = rng.permutation(len(full))[:_MATCHES_PER_PAIR]
        labels.append(true_distances(pair)[rows] < _INLIER_PIXELS)
        with_frames.append(encode(NEIGHBOURHOOD, full, pair.camera1, pair.camera2)[rows])
        without_frames.append(encode(NEIGHBOURHOOD, bare, pair.camera1, pair.camera2)[rows])

    lines = []
    for table, columns in _ROUNDS.items():
        first, second = (
            fit_regression(np.vstack(inputs)[:, columns], np.concatenate(labels)).weights[0]
            for inputs in (with_frames, without_frames)
        )
        lines.append(f"inline constexpr Term {table}[] = {{")
        for index, name in [(-1, "kBias"), *enumerate(_COLUMNS[column] for column in columns)]:
            lines.append(f"    {{{name}, {first[index]:.2f}f, {second[index]:.2f}f}},")
        lines.append("};")
    return "\n".join(lines)
