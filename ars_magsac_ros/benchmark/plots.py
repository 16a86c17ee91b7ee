"""Accuracy against time, and the distributions of the errors."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from ..files.result_tables import Row
from .trial import ABSOLUTE

_OUR_COLOURS = ("#d62728", "#ff7f0e", "#e0b000", "#8b0000")
_PEER_COLOURS = [colormaps["tab20"](index) for index in (0, 1, 4, 5, 18, 14, 8, 10, 12, 16)]
_PEER_MARKERS = "osD^v<>PXh"

# A model, a value of each pair, its axis label and the end of that axis.
_DISTRIBUTIONS = (
    ("E", "pose_error_deg", "pose error, degrees", 20),
    ("F", "pose_error_deg", "pose error, degrees", 20),
    ("F", "epipolar_error_px", "median epipolar error, pixels", 3),
    ("F", "f1", "F1 score, %", 100),
    (ABSOLUTE, "pose_error_deg", "pose error, degrees", 2),
)


def accuracy_against_time(rows: Sequence[Row]) -> Figure:
    grid = _Grid(rows, _distinct(rows, "model"))
    for row in rows:
        degrees = 2 if row["model"] == ABSOLUTE else 10
        axes, score = grid.axes(row, row["model"]), row[f"auc_{degrees}"]
        span = [[max(score.value - score.low, 0)], [max(score.high - score.value, 0)]]
        style = grid.style(row, linestyle="none", elinewidth=0.8)
        axes.errorbar(row["mean_ms"], score.value, span, **style)
        axes.set(xscale="log", xlabel="mean time per pair, ms", ylabel=f"AUC@{degrees}")
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
        axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        axes.xaxis.set_minor_formatter(NullFormatter())
    return grid.finish()


def error_distributions(rows: Sequence[Row]) -> Figure:
    kinds = [kind for kind in _DISTRIBUTIONS if kind[0] in _distinct(rows, "model")]
    grid = _Grid(rows, kinds)
    for row in rows:
        # Each scene weighs the same, as it does in the AUC.
        _, scene, sizes = np.unique(
            row["per_pair"]["scene"], return_inverse=True, return_counts=True
        )
        weights = 100 / (sizes[scene] * len(sizes))
        for kind in (kind for kind in kinds if kind[0] == row["model"]):
            _, key, label, end = kind
            steps = np.linspace(0, end, 201)
            shares = (np.array(row["per_pair"][key]) <= steps[:, None]) @ weights
            axes = grid.axes(row, kind)
            axes.plot(steps, shares, **grid.style(row, marker=None))
            axes.set(xlim=(0, end), ylim=(0, 101), xlabel=label, ylabel="pairs at or below, %")
    return grid.finish()


class _Grid:
    """A column of panels for each group, and one legend."""

    def __init__(self, rows: Sequence[Row], kinds: Sequence[Any]) -> None:
        self._kinds, self._groups = list(kinds), _distinct(rows, "group")
        self._ours = _distinct([row for row in rows if row["ours"]], "method")
        self._peers = _distinct([row for row in rows if not row["ours"]], "method")
        widths = 3.6 * len(self._groups), 3.3
        self._figure = Figure(figsize=(sum(widths), 3 * len(kinds) + 0.3), layout="constrained")
        panels, self._margin = self._figure.subfigures(1, 2, squeeze=False, width_ratios=widths)[0]
        self._axes = panels.subplots(len(kinds), len(self._groups), squeeze=False)

    def axes(self, row: Row, kind: Any) -> Axes:
        axes = self._axes[self._kinds.index(kind), self._groups.index(row["group"])]
        axes.set_title(f"{row['model']}, {row['group']}", parse_math=False)
        axes.grid(True, alpha=0.3)
        return axes

    def style(self, row: Row, **changes: Any) -> dict[str, Any]:
        if row["ours"]:
            index = self._ours.index(row["method"])
            look = {"color": _OUR_COLOURS[index], "marker": "*", "markersize": 13, "linewidth": 2}
            look["zorder"] = 9 - index  # the default above its variants, and all above the peers
        else:
            index = self._peers.index(row["method"])
            look = {"color": _PEER_COLOURS[index], "marker": _PEER_MARKERS[index], "linewidth": 1}
        return look | {"label": row["label"], **changes}

    def finish(self) -> Figure:
        handles = {}
        for axes in self._axes.flat:
            for handle, label in zip(*axes.get_legend_handles_labels(), strict=True):
                handles[label] = handle
        legend = self._margin.legend(handles.values(), handles, loc="center", frameon=False)
        for text in legend.get_texts():
            text.set_parse_math(False)
        return self._figure


def _distinct(rows: Sequence[Row], key: str) -> list[str]:
    return list(dict.fromkeys(row[key] for row in rows))
