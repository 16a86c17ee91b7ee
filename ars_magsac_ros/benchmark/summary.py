"""From trials to the figures of a row, and from rows to tables."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..files.result_tables import Results, Row
from ..metrics.intervals import mean_estimate
from ..metrics.pairs import AUC_THRESHOLDS_DEG, auc
from .contest import Entry
from .methods import REFERENCE
from .trial import ABSOLUTE

_ABSOLUTE_THRESHOLDS_DEG = (1, 2, 5)


def summarize(entries: Sequence[Entry], binned: bool) -> list[Row]:
    """One row for each method on one model and group. A failed row has no figures."""
    rows = [
        _identity(entry) | ({} if entry.failed else _figures(entry, binned)) for entry in entries
    ]
    times = {row["method"]: row["mean_ms"] for row in rows if row.get("mean_ms")}
    for row in rows:
        if REFERENCE in times and row["method"] in times:
            row["speed_ratio"] = times[REFERENCE] / row["mean_ms"]
    return rows


def _identity(entry: Entry) -> Row:
    return {
        "model": entry.model,
        "group": entry.group.name,
        "method": entry.method.name,
        "label": entry.method.label,
        "ours": entry.method.is_ours,
        "pairs": len(entry.group),
        "failed": entry.failed,
        "faults": entry.faults,
    }


def _figures(entry: Entry, binned: bool) -> Row:
    def column(name: str, unit: float = 1.0) -> list[float]:
        return [unit * getattr(trial, name) for trial in entry.trials]

    scenes = entry.group.scenes
    errors, times = column("pose_error_deg"), column("seconds", 1e3)
    per_pair: dict[str, Any] = {"scene": scenes, "pose_error_deg": errors, "ms": times}
    row: Row = {}
    thresholds = _ABSOLUTE_THRESHOLDS_DEG if entry.model == ABSOLUTE else AUC_THRESHOLDS_DEG
    for threshold in thresholds:  # both kinds of AUC are means over pairs
        shares = [100 * auc(error, threshold, binned=binned) for error in errors]
        row[f"auc_{threshold}"] = mean_estimate(shares, scenes)
    if entry.model == "F":
        per_pair |= {"f1": column("f1", 100), "epipolar_error_px": column("epipolar_error_px")}
        row["f1"] = mean_estimate(per_pair["f1"], scenes)
        row["median_epipolar_error_px"] = float(np.median(per_pair["epipolar_error_px"]))
    row["mean_ms"] = float(np.nanmean(times))
    row["p99_ms"] = float(np.nanpercentile(times, 99))
    if entry.method.is_ours:
        row["mean_prior_ms"] = float(np.nanmean(column("prior_seconds", 1e3)))
    return row | {"per_pair": per_pair}


_HEADINGS = {
    "label": "Method",
    **{f"auc_{deg}": f"AUC@{deg}" for deg in (*_ABSOLUTE_THRESHOLDS_DEG, *AUC_THRESHOLDS_DEG)},
    "f1": "F1",
    "median_epipolar_error_px": "Epipolar px",
    "mean_ms": "Mean ms",
    "mean_prior_ms": "Prior ms",
    "p99_ms": "p99 ms",
    "speed_ratio": "Speed ratio",
}


def tables(rows: Sequence[Row]) -> str:
    """A Markdown table for each model and group."""
    parts = []
    for _, cell in itertools.groupby(rows, lambda row: (row["model"], row["group"])):
        members = list(cell)
        title = "{model}, {group}: {pairs} pairs".format(**members[0])
        keys = [key for key in _HEADINGS if any(key in row for row in members)]
        lines = [{_HEADINGS[key]: row.get(key, "") for key in keys} | _note(row) for row in members]
        parts.append(Results(title, lines).markdown())
    return "\n".join(parts)


def _note(row: Row) -> Row:
    if not row["faults"]:
        return {}
    outcome = "failed" if row["failed"] else f"lost {len(row['faults'])} of the pairs"
    return {"Note": f"{outcome}; {row['faults'][0]}"}
