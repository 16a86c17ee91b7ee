"""Curves with their intervals."""

from __future__ import annotations

from collections.abc import Sequence

from matplotlib.axes import Axes

from ..files.result_tables import Estimate


def plot_band(
    axes: Axes, x: Sequence[float], estimates: Sequence[Estimate], label: str, colour: str
) -> None:
    axes.plot(x, [estimate.value for estimate in estimates], color=colour, label=label)
    lows, highs = zip(*((estimate.low, estimate.high) for estimate in estimates), strict=True)
    axes.fill_between(x, lows, highs, color=colour, alpha=0.15, linewidth=0)
    axes.grid(True, alpha=0.3)
