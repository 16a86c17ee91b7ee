"""How well `probability` and the status tell right from wrong, as a table and a diagram."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..datasets.pair_set import Pair
from ..files.atomic import atomic_path
from ..geometry.epipolar import Array
from ..metrics.pairs import auc
from ..results import Status
from .trials import RIGHT_DEG, outcome

_BINS = 10
_FEWEST_TO_PLOT = 8


@dataclass(frozen=True)
class Reliability:
    """One value for each pair."""

    probabilities: Array
    errors: Array
    is_ok: Array
    follows_seed: Array

    @staticmethod
    def measure(pairs: Iterable[Pair], model: str, **options: Any) -> Reliability:
        return Reliability.of(pairs, partial(outcome, model=model, **options))

    @staticmethod
    def of(cases: Iterable[Any], estimate: Callable[..., dict[str, Any]]) -> Reliability:
        """`estimate(case, seed=...)` gives a result's fields and its `error`."""
        rows = []
        for case in cases:
            first, second = (estimate(case, seed=seed) for seed in (0, 1))
            is_ok, differs = first["status"] == Status.OK, first["status"] != second["status"]
            rows.append((first["probability"], first["error"], is_ok, differs))
        return Reliability(*map(np.array, zip(*rows, strict=True)))

    def bins(self) -> tuple[Array, Array, Array]:
        """For each tenth of probability: the count, the summed probability, and the right ones."""
        has_answer = self.probabilities > 0
        values, is_right = self.probabilities[has_answer], self.errors[has_answer] < RIGHT_DEG
        index = np.minimum((values * _BINS).astype(int), _BINS - 1)
        counts, promised, right = (np.bincount(index, w, _BINS) for w in (None, values, is_right))
        return counts, promised, right

    def calibration_error(self) -> float:
        counts, promised, right = self.bins()
        return float(np.abs(promised - right).sum() / max(counts.sum(), 1))

    def figures(self) -> dict[str, str]:
        good = self.is_ok[self.errors < 2]
        return {
            "Pairs": str(len(self.errors)),
            "AUC@10": f"{100 * auc(self.errors):.1f}",
            "ECE": f"{self.calibration_error():.3f}",
            "OK, over 10°": f"{np.mean(self.is_ok & (self.errors > 10)):.1%}",
            "Within 2°, OK": f"{good.mean():.1%}" if len(good) else "",
            "Follows the seed": f"{self.follows_seed.mean():.1%}",
        }


def draw_diagram(panels: dict[str, Sequence[tuple[str, Reliability]]], path: Path) -> None:
    figure = Figure(figsize=(4.6 * len(panels), 4.4), tight_layout=True)
    for column, (title, curves) in enumerate(panels.items(), 1):
        axes = figure.add_subplot(1, len(panels), column)
        axes.plot((0, 1), (0, 1), color="0.7", linewidth=1)
        for label, reliability in curves:
            counts, promised, right = reliability.bins()
            shown = counts >= _FEWEST_TO_PLOT
            x, y = promised[shown] / counts[shown], right[shown] / counts[shown]
            text = f"{label} (ECE {reliability.calibration_error():.3f})".replace("$", r"\$")
            dots = axes.scatter(x, y, s=8 * np.sqrt(counts[shown]), alpha=0.7, label=text)
            axes.plot(x, y, color=dots.get_facecolor()[0], linewidth=1)
        axes.set(title=title, xlabel="probability", ylabel=f"share within {RIGHT_DEG:g}°")
        axes.legend(loc="upper left", fontsize=8, markerscale=0.6)
    with atomic_path(path) as temporary:
        figure.savefig(temporary, dpi=100)
