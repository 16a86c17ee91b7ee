"""The settings of one recording in pictures, as SVG."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import cycle

import numpy as np

from ..offline.report_charts import BLUE, GREEN, GREY, MIN_VIEW, ORANGE, RED, new_axes, svg
from .runs import Run

Settings = list[tuple[str, list[Run]]]  # a colour and the runs of each


def colours() -> Iterator[str]:
    return cycle((BLUE, ORANGE, GREEN, RED, "#cc79a7", "#56b4e9", "#000000", "#8c6d31"))


def recording_charts(settings: Settings) -> Iterator[bytes]:
    yield _overlay(settings)
    if any(len(runs) > 1 and "ate_m" in runs[0].figures for _, runs in settings):
        yield _errors(settings)


def _overlay(settings: Settings) -> bytes:
    """Each setting's median run, seen along the axis in which the paths extend least."""
    lines, truth = [], None
    for colour, runs in settings:
        run = sorted(runs, key=lambda run: run.figures.get("ate_m", 0))[len(runs) // 2]
        lines.append((run.outline, colour))
        truth = run.true_outline if truth is None else truth
    everything = np.vstack(
        [one for one in (truth, *(line for line, _ in lines)) if one is not None]
    )
    extent = np.ptp(everything if truth is None else truth, axis=0)
    shown = np.delete(np.arange(3), np.argmin(extent))
    axes = new_axes(5.4, 5.25)
    if truth is not None:
        axes.plot(*truth[:, shown].T, "--", color=GREY, label="ground truth", zorder=3)
    for points, colour in lines:
        assert points is not None
        axes.plot(*points[:, shown].T, color=colour, linewidth=1.2)
    low, high = everything[:, shown].min(axis=0), everything[:, shown].max(axis=0)
    x, y = (low + high)[:, None] / 2 + np.array([-0.55, 0.55]) * max(*(high - low), MIN_VIEW)
    is_metric = truth is not None or not any(runs[0].fits_scale for _, runs in settings)
    across, up = (f"{'xyz'[axis]} ({'m' if is_metric else 'units'})" for axis in shown)
    axes.set(xlim=x, ylim=y, aspect="equal", xlabel=across, ylabel=up)
    return svg(axes)


def _errors(settings: Settings) -> bytes:
    axes = new_axes(5.4, 1.0 + 0.25 * len(settings))
    for line, (colour, runs) in enumerate(settings):
        errors = [run.figures.get("ate_m", np.nan) for run in runs]
        axes.plot(errors, [line] * len(runs), "o", color=colour, alpha=0.6)
    axes.set(xlabel="ATE of each run (m)", xlim=(0, 1.05 * axes.get_xlim()[1]), yticks=[])
    axes.locator_params("x", nbins=6)
    axes.set_ylim(len(settings) - 0.4, -0.6)
    return svg(axes)
