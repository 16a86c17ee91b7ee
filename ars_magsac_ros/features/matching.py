"""Mutual nearest-neighbour matching."""

from __future__ import annotations

from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _matching
from .._threads import thread_count
from ..matches import Matches
from .feature_set import Features
from .tracks import Tracks

# Far above Lowe's 0.8: many inliers lie between, and the prior is trained to find them.
DEFAULT_MAX_SNN_RATIO = 0.95
MAX_BINARY_LENGTH = 124  # bytes; the core's limit


def match_features(
    features1: Features | Tracks,
    features2: Features | Tracks,
    max_snn_ratio: float = DEFAULT_MAX_SNN_RATIO,
    *,
    threads: int | None = 1,
) -> Matches:
    """The features that are each other's nearest neighbour, with SNN ratios, scales and angles.

    `Tracks` match by id, and have no ratios. The work is spread over `threads`, or with None over
    all cores.
    """
    found = match_indices(features1, features2, max_snn_ratio, threads=threads)
    return gather_matches(features1, features2, *found)


def match_indices(
    features1: Features | Tracks,
    features2: Features | Tracks,
    max_snn_ratio: float = DEFAULT_MAX_SNN_RATIO,
    *,
    threads: int | None = 1,
) -> tuple[NDArray[np.int64], NDArray[np.float32]]:
    """The same matches as (M, 2) row numbers in the two images, and their (M,) SNN ratios.

    A ratio is the distance to the nearest descriptor of image 2 over that to the second nearest.
    Those of `Tracks` are zero.
    """
    check_snn_ratio(max_snn_ratio)
    threads = thread_count(threads)
    if not len(features1) or not len(features2):
        return np.empty((0, 2), np.int64), np.empty(0, np.float32)
    if isinstance(features1, Tracks) and isinstance(features2, Tracks):
        rows = np.intersect1d(features1.ids, features2.ids, True, return_indices=True)[1:]
        return np.column_stack(rows)[np.argsort(rows[0])], np.zeros(len(rows[0]), np.float32)
    if isinstance(features1, Tracks) or isinstance(features2, Tracks):
        raise ValueError("Tracks cannot be matched with Features: use one front end for both")
    first, second = features1.descriptors, features2.descriptors
    if (first.dtype, first.shape[1]) != (second.dtype, second.shape[1]):
        raise ValueError(
            f"descriptors of {first.shape[1]} {first.dtype} and of {second.shape[1]} "
            f"{second.dtype} cannot be matched: use one detector for both images"
        )
    check_descriptors(first)
    indices, ratios = _matching.match(first, second, threads=threads)
    kept = ratios <= max_snn_ratio
    return indices[kept], ratios[kept]


def gather_matches(
    features1: Features | Tracks,
    features2: Features | Tracks,
    indices: NDArray[np.integer[Any]],
    snn_ratio: NDArray[np.floating[Any]],
) -> Matches:
    """Turns the result of `match_indices` into `Matches`."""
    rows1, rows2 = indices.T
    columns: dict[str, NDArray[np.float32]] = {}
    for name in ("scale", "angle"):
        values1, values2 = getattr(features1, name), getattr(features2, name)
        if values1 is not None and values2 is not None:
            columns |= {f"{name}1": values1[rows1], f"{name}2": values2[rows2]}
    ratios = None if isinstance(features1, Tracks) else snn_ratio
    return Matches(features1.points[rows1], features2.points[rows2], snn_ratio=ratios, **columns)


def check_snn_ratio(max_snn_ratio: object) -> None:
    if not (isinstance(max_snn_ratio, Real) and 0 < float(max_snn_ratio) <= 1):
        raise ValueError(f"max_snn_ratio must be above 0 and at most 1, not {max_snn_ratio!r}")


def check_descriptors(rows: NDArray[Any]) -> None:
    if rows.dtype == np.uint8 and rows.shape[1] > MAX_BINARY_LENGTH:
        raise ValueError(
            f"uint8 descriptors are bit strings, with a length of 1 to {MAX_BINARY_LENGTH}, not "
            f"{rows.shape[1]}. If these are numbers, as SIFT's are in COLMAP, convert them with "
            ".astype(np.float32); in a message, set descriptor_type to DESCRIPTOR_UINT8"
        )
