"""Random changes to training pairs, because users' cameras and detectors are not in the data."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.random import Generator

from ..datasets.pair_set import Pair
from ..geometry.epipolar import fundamental_from_pose, sampson_distance
from .simulated_pairs import simulate_pair
from .views import change_cameras, columns_of, in_view, rotation, swap_views, with_columns

_INLIER_PIXELS = 2.0


def _chance(default: float) -> Any:
    return field(default=default, metadata={"range": (0, 1)})


@dataclass(frozen=True)
class Augmentation:
    """The chance of each change, for each pair."""

    simulated: float = _chance(0.1)  # a simulated scene takes the pair's place
    swap: float = _chance(0.5)  # the two views
    mirror: float = _chance(0.5)  # both images
    roll: float = _chance(0.3)  # each camera about its axis
    focal_length: float = _chance(0.3)  # also pans and tilts a little
    fewer_inliers: float = _chance(0.25)  # as with a wider baseline
    repeated_structure: float = _chance(0.15)  # shifts part of a patch's matches
    added_outliers: float = _chance(0.15)
    snn_filter: float = _chance(0.12)  # keeps the matches below a random ratio
    subsample: float = _chance(0.15)  # keeps a random part
    coarse_frames: float = _chance(0.12)  # noisy angles and stepped scales, as ORB's
    drop_frames: float = _chance(0.2)  # no scales, no angles, or neither
    drop_snn_ratio: float = _chance(0.15)  # half of the time, a noisy score replaces it
    points_only: float = _chance(0.08)  # both of the last two


def augment(pair: Pair, rng: Generator, settings: Augmentation | None = None) -> Pair:
    """A changed pair. Its R and t, if it has them, hold for its matches and cameras."""
    settings = settings or Augmentation()
    if rng.random() < settings.simulated:
        return simulate_pair(rng)
    if rng.random() < settings.swap:
        pair = swap_views(pair)
    pair = _other_cameras(pair, rng, settings)
    for chance, change in (
        (settings.fewer_inliers, _remove_inliers),
        (settings.repeated_structure, _repeat_structure),
        (settings.added_outliers, _add_outliers),
        (settings.snn_filter, _filter_by_ratio),
        (settings.subsample, _subsample),
        (settings.coarse_frames, _coarsen_frames),
        (settings.drop_frames, _drop_frames),
        (settings.drop_snn_ratio, _drop_ratio),
    ):
        if rng.random() < chance and len(pair.matches):
            pair = change(pair, rng)
    if settings.points_only and rng.random() < settings.points_only:
        pair = _drop_ratio(
            with_columns(pair, scale1=None, scale2=None, angle1=None, angle2=None), rng
        )
    return pair


def _other_cameras(pair: Pair, rng: Generator, settings: Augmentation) -> Pair:
    mirrors, rolls, zooms = rng.random(3) < (settings.mirror, settings.roll, settings.focal_length)
    if not (mirrors or rolls or zooms):
        return pair
    flip = np.diag([-1.0 if mirrors else 1.0, 1, 1])
    turns = []
    for _ in range(2):
        pan, tilt = zooms * rng.normal(0, 0.08, 2)
        turns.append(rotation(pan, tilt, rolls * rng.uniform(-np.pi, np.pi)) @ flip)
    factors = np.exp(zooms * (rng.uniform(-0.3, 0.3) + rng.uniform(-0.4, 0.3, 2)))
    pair = change_cameras(pair, (turns[0], turns[1]), tuple(factors))
    if not zooms:
        return pair
    seen = in_view(pair.matches.points1, pair.camera1, margin=0.2)
    return _select(pair, seen & in_view(pair.matches.points2, pair.camera2, margin=0.2))


def _remove_inliers(pair: Pair, rng: Generator) -> Pair:
    """As a wider baseline does: the most distinctive matches go first, or one side of the image."""
    matches = pair.matches
    chance = np.full(len(matches), rng.uniform(0.1, 0.8))
    if rng.random() < 0.5:
        along = matches.points1 @ rng.normal(size=2)
        chance = np.sqrt(chance) * (along <= rng.choice(along))
    elif matches.snn_ratio is not None:
        chance *= 1.5 * matches.snn_ratio**2
    return _select(pair, ~_inliers(pair) | (rng.random(len(matches)) < chance))


def _repeat_structure(pair: Pair, rng: Generator) -> Pair:
    """Some of a patch's matches all land one period away, as on a row of windows."""
    matches, is_inlier = pair.matches, _inliers(pair)
    if not is_inlier.any():
        return pair
    diagonal = np.hypot(pair.camera1.width, pair.camera1.height)
    offsets = matches.points1 - rng.choice(matches.points1[is_inlier])
    in_patch = is_inlier & (np.hypot(*offsets.T) < diagonal * rng.uniform(0.03, 0.2))
    moved = in_patch & (rng.random(len(matches)) < rng.uniform(0.1, 0.5))
    period = rng.normal(0, 0.1, 2) * np.hypot(pair.camera2.width, pair.camera2.height)
    changed = {"points2": matches.points2 + moved[:, None] * period}
    if matches.snn_ratio is not None:
        ambiguous = np.maximum(matches.snn_ratio, 0.95 - rng.exponential(0.09, len(matches)))
        changed["snn_ratio"] = np.where(moved, ambiguous, matches.snn_ratio)
    return with_columns(pair, **changed)


def _add_outliers(pair: Pair, rng: Generator) -> Pair:
    """Pairs random keypoints, shifted, with the ratios and scores of the pair's own outliers."""
    count = len(pair.matches)
    added = int(count * rng.uniform(0.2, 2.0))
    outliers = np.flatnonzero(~_inliers(pair))
    sources = {view: rng.integers(count, size=added) for view in "12"}
    side_source = rng.choice(outliers if len(outliers) else count, added)
    columns = {}
    for name, values in columns_of(pair.matches).items():
        extra = values[sources.get(name[-1], side_source)]
        if name.startswith("points"):
            extra += rng.normal(0, 0.03 * pair.camera1.width, extra.shape)
        columns[name] = np.concatenate([values, extra])
    return with_columns(pair, **columns)


def _filter_by_ratio(pair: Pair, rng: Generator) -> Pair:
    ratios = pair.matches.snn_ratio
    return pair if ratios is None else _select(pair, ratios < rng.uniform(0.7, 0.9))


def _subsample(pair: Pair, rng: Generator) -> Pair:
    return _select(pair, rng.random(len(pair.matches)) < np.exp(rng.uniform(np.log(0.03), 0)))


def _coarsen_frames(pair: Pair, rng: Generator) -> Pair:
    columns, count = columns_of(pair.matches), len(pair.matches)
    noise = rng.uniform(0, 0.25)
    for view in "12":
        if "angle" + view in columns:
            columns["angle" + view] = columns["angle" + view] + noise * rng.standard_t(3, count)
        if "scale" + view in columns:
            levels = np.log(columns["scale" + view]) / np.log(1.2) + rng.normal(0, 4 * noise, count)
            columns["scale" + view] = 1.2 ** np.round(levels)
    return with_columns(pair, **columns)


def _drop_frames(pair: Pair, rng: Generator) -> Pair:
    kinds = [("scale",), ("angle",), ("scale", "angle")][rng.choice(3, p=(0.12, 0.12, 0.76))]
    return with_columns(pair, **{kind + view: None for kind in kinds for view in "12"})


def _drop_ratio(pair: Pair, rng: Generator) -> Pair:
    ratios = pair.matches.snn_ratio
    if ratios is None or rng.random() < 0.5:
        return with_columns(pair, snn_ratio=None, score=None)
    score = rng.normal(-ratios, rng.uniform(0, 0.25))
    return with_columns(pair, snn_ratio=None, score=score)


def _inliers(pair: Pair) -> Any:
    """All false without ground truth."""
    matches = pair.matches
    if pair.R is None or pair.t is None:
        return np.zeros(len(matches), bool)
    F = fundamental_from_pose(pair.R, pair.t, pair.camera1.K, pair.camera2.K)
    return sampson_distance(F, matches.points1, matches.points2) < _INLIER_PIXELS


def _select(pair: Pair, kept: Any) -> Pair:
    rows = np.flatnonzero(kept)
    columns = columns_of(pair.matches)
    return with_columns(pair, **{name: values[rows] for name, values in columns.items()})
