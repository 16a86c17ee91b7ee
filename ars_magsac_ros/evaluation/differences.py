"""Whether one set of runs differs from another by more than seeds and first frames do.

Runs are paired by recording and repeat. A few repeats say little about their own spread, so it is
blended with a typical one, as in Smyth's moderated t-test (2004). A single pair then still shows a
gross change, and two pairs that happen to agree do not prove a small one.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

TYPICAL_WEIGHT = 4  # degrees of freedom that the typical spread counts for
CONFIDENCE = 0.95

Figures = Mapping[str, float]
Repeats = Mapping[int, Figures]


@dataclass(frozen=True)
class Measure:
    """Less is better. With a `floor`, below which values count as equal, changes are ratios."""

    label: str
    form: str
    typical_spread: float  # of a pair's difference: a logarithm, or percentage points
    floor: float | None = None


MEASURES = {
    "ate_m": Measure("ATE", "{:.3g} m", 0.25, floor=1e-4),
    "ate_ok_m": Measure("ATE while OK", "{:.3g} m", 0.25, floor=1e-4),
    "not_ok_percent": Measure("not OK", "{:.1f}%", 2.0),
    "map_ate_m": Measure("ATE in the map", "{:.3g} m", 0.25, floor=1e-4),
    "not_in_map_percent": Measure("not in the map", "{:.1f}%", 2.0),
    "drift_percent": Measure("drift", "{:.3g}%", 0.25, floor=1e-2),
    "lost_percent": Measure("lost", "{:.1f}%", 2.0),
    "ok_and_wrong_percent": Measure("OK and wrong", "{:.1f}%", 2.0),
    "cpu_ms": Measure("CPU a frame", "{:.3g} ms", 0.1, floor=1e-3),
}


@dataclass(frozen=True)
class Difference:
    """The change from the reference and its interval: in percent of it, or in percentage points."""

    change: float
    low: float
    high: float
    pairs: int

    @property
    def verdict(self) -> str:
        return "worse" if self.low > 0 else "better" if self.high < 0 else "noise"


def difference(
    recordings: Sequence[tuple[Repeats, Repeats]], name: str, confidence: float = CONFIDENCE
) -> Difference | None:
    """The mean change over these recordings, each with its runs and then the reference's.

    The interval holds for these recordings, not for others. None if no pair has the figure.
    """
    measure = MEASURES[name]
    groups = [found for pair in recordings if len(found := _paired(*pair, name))]
    if not groups:
        return None
    if all(len(group) == 1 for group in groups):  # only the recordings then show a spread
        groups = [np.concatenate(groups)]
    counts = np.array([len(group) for group in groups])
    freedom = counts - 1 + TYPICAL_WEIGHT
    squares = counts * np.array([group.var() for group in groups])
    variances = (squares + TYPICAL_WEIGHT * measure.typical_spread**2) / freedom / counts
    welch = variances.sum() ** 2 / np.sum(variances**2 / freedom)
    reach = stdtrit(welch, (1 + confidence) / 2) * math.sqrt(variances.sum()) / len(groups)
    bounds = np.mean([group.mean() for group in groups]) + np.array([0, -reach, reach])
    change, low, high = bounds if measure.floor is None else 100 * np.expm1(bounds)
    return Difference(float(change), float(low), float(high), int(counts.sum()))


def _paired(runs: Repeats, reference: Repeats, name: str) -> np.ndarray:
    pairs = [
        (figures[name], reference[repeat][name])
        for repeat, figures in runs.items()
        if name in figures and name in reference.get(repeat, ())
    ]
    values, floor = np.reshape(pairs, (-1, 2)), MEASURES[name].floor
    return np.subtract(*(values if floor is None else np.log(np.maximum(values, floor))).T)
