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

PATTERN_STRIDE = 4  # every fourth pair is searched for a pattern, which takes a millisecond
PATTERN_SHARE = 0.25  # of the searched pairs that show any motion
GRID = 6  # cells along each side of the image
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
    flow = matches.points2 - matches.points1
    usable = np.isfinite(flow).all(axis=1)
    points, flow = matches.points1[usable], flow[usable]
    if len(points) < MIN_MIXED_CELLS * MIN_ALIKE:
        return None
    extent = np.ptp(points, axis=0) + 1
    cells = ((points - points.min(axis=0)) / extent * GRID).astype(int) @ (1, GRID)
    length = np.hypot(*flow.T)
    still, moves = points[length < STILL_PX], length > MOVING_PX
    mixed = []
    for cell in range(GRID**2):
        rows = np.flatnonzero(moves & (cells == cell))[:50]
        moving = points[rows[_move_alike(flow[rows])]]
        if len(moving) >= MIN_ALIKE:
            among = ((still > moving.min(axis=0)) & (still < moving.max(axis=0))).all(axis=1)
            mixed.append(among.any())
    if len(mixed) < MIN_MIXED_CELLS:
        return None
    return bool(sum(mixed) >= max(MIN_MIXED_CELLS, MIXED_CELLS_SHARE * len(mixed)))


def _move_alike(flow: np.ndarray) -> np.ndarray:
    apart = np.linalg.norm(flow[:, None] - flow, axis=2)
    alike = apart < np.minimum(0.2 * np.linalg.norm(flow, axis=1), MOVING_PX)
    return alike.sum(axis=0) >= MIN_ALIKE
