"""Names the likely causes of a run that goes badly, from its matches and poses."""

from __future__ import annotations

from collections import deque
from typing import NamedTuple

import numpy as np

from ..camera import Camera
from ..files.calibration import calibration_warnings
from ..matches import Matches
from ..results import EpipolarGeometry, RelativePose, Status

MIN_PAIRS = 5  # fewer say nothing about a run
FEW_MATCHES = 50  # in a pair; the estimator's accuracy falls steeply below this
FEW_MATCHES_SHARE = 0.3  # of the pairs
ROTATION_SHARE = 0.7  # of the pairs in which the camera moved

PATTERN_STRIDE = 4  # only every fourth pair is searched for a pattern, to save time
PATTERN_SHARE = 0.25  # of the searched pairs that show any motion
GRID = 6  # cells along each side of the image
PER_CELL = 24  # moving matches that are compared
STILL_PX, MOVING_PX = 1.0, 3.0  # the flow of a match that stays, and of one that moves
MIN_ALIKE = 3  # matches of one cell that move alike, as wrong ones do not
MIN_MIXED_CELLS = 4  # with still matches among the moving ones; a passer-by's are beside them
MIXED_CELLS_SHARE = 0.25  # of the cells with motion


class _Pair(NamedTuple):
    status: Status
    matches: int
    has_pattern: bool | None  # None if it was not searched, or cannot tell


class Diagnosis:
    """Judges the latest `window` pairs, or all of them."""

    def __init__(self, window: int | None = None) -> None:
        self._pairs: deque[_Pair] = deque(maxlen=window)
        self._added = 0
        self._camera: Camera | None = None

    def add(
        self, matches: Matches, pose: RelativePose | EpipolarGeometry, camera: Camera | None
    ) -> None:
        pattern = None if self._added % PATTERN_STRIDE else has_fixed_pattern(matches)
        self._pairs.append(_Pair(pose.status, len(matches), pattern))
        self._added += 1
        self._camera = camera

    def causes(self) -> list[str]:
        """A sentence for each likely cause, with its cure. Empty when none shows."""
        suspect = [] if self._camera is None else calibration_warnings(self._camera)
        found = [f"The calibration is suspect: {text}." for text in suspect]
        if len(self._pairs) < MIN_PAIRS:
            return found
        patterns = [pair.has_pattern for pair in self._pairs if pair.has_pattern is not None]
        if sum(patterns) >= max(2, PATTERN_SHARE * len(patterns)):
            found.append(
                "A pattern moves with the camera, as a depth projector's dots or dirt on the lens "
                "do. Switch the projector off, or use the colour camera."
            )
        few = np.mean([pair.matches < FEW_MATCHES for pair in self._pairs])
        if few >= FEW_MATCHES_SHARE:
            found.append(
                f"Too few features: {few:.0%} of the pairs have under {FEW_MATCHES} matches. "
                "The images may be dark, blurred, bare, masked, or too far apart."
            )
        statuses = [pair.status for pair in self._pairs]
        turns = statuses.count(Status.ROTATION_ONLY)
        moves = turns + statuses.count(Status.OK) + statuses.count(Status.AMBIGUOUS)
        if turns >= max(MIN_PAIRS, ROTATION_SHARE * moves):
            found.append(
                f"Mostly rotation: {turns / moves:.0%} of the moving pairs show no parallax, so "
                "one camera cannot tell how it travels. Move it sideways, or add depth or stereo."
            )
        return found


def has_fixed_pattern(matches: Matches) -> bool | None:
    """Whether still matches lie among moving ones all over the image. None if too little moves."""
    points = matches.points1 @ (1, 1j)
    flow = matches.points2 @ (1, 1j) - points
    usable = np.isfinite(flow)
    points, flow = points[usable], flow[usable]
    if len(points) < MIN_MIXED_CELLS * MIN_ALIKE:
        return None
    rows = _rows_by_cell(points, np.abs(flow) > MOVING_PX)
    moving = np.where(rows >= 0, flow[rows], np.nan).astype(np.complex64)
    reach = np.minimum(0.2 * np.abs(moving), MOVING_PX)[:, None]
    is_alike = (np.abs(moving[:, :, None] - moving[:, None]) < reach).sum(axis=1) >= MIN_ALIKE
    has_motion = is_alike.sum(axis=1) >= MIN_ALIKE
    if has_motion.sum() < MIN_MIXED_CELLS:
        return None
    alike = np.where(is_alike, points[rows], complex(np.nan, np.nan))[has_motion]
    still = points[np.abs(flow) < STILL_PX]
    is_among = _within(still.real, alike.real) & _within(still.imag, alike.imag)
    mixed = is_among.any(axis=1)
    return bool(mixed.sum() >= max(MIN_MIXED_CELLS, MIXED_CELLS_SHARE * len(mixed)))


def _rows_by_cell(points: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """For each cell, the rows of its first chosen points, padded with -1."""
    x, y = (
        (GRID * (v - v.min()) / (np.ptp(v) + 1)).astype(int) for v in (points.real, points.imag)
    )
    rows = np.flatnonzero(chosen)
    rows = rows[np.argsort((x + GRID * y)[rows], kind="stable")]
    cells = (x + GRID * y)[rows]
    places = np.arange(len(rows)) - np.searchsorted(cells, cells)
    table, kept = np.full((GRID**2, PER_CELL), -1), places < PER_CELL
    table[cells[kept], places[kept]] = rows[kept]
    return table


def _within(values: np.ndarray, ranges: np.ndarray) -> np.ndarray:
    """For each row of `ranges`, which values lie strictly between its least and its greatest."""
    low, high = np.nanmin(ranges, axis=1, keepdims=True), np.nanmax(ranges, axis=1, keepdims=True)
    return (low < values) & (values < high)
