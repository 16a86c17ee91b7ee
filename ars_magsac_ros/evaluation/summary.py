"""summary.json: a row for each recording and setting, and the differences between them."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ..offline.description import package_version
from ..offline.result_files import read_record
from .differences import CONFIDENCE, MEASURES, Repeats, difference
from .runs import Run

SUMMARY, VERSION = "summary.json", 1
SUITE, COMPARISON = "ars_magsac_ros suite", "ars_magsac_ros comparison"
GUARDED = [name for name in MEASURES if name != "cpu_ms"]  # a baseline's machine may be another

Row = dict[str, Any]
Cell = tuple[str, str]  # a recording and a setting


def summarise(runs: Sequence[Run], kind: str, out: Path, planned: int | None = None) -> Row:
    """Rows are in the order of `runs`. Each recording's first setting is its reference."""
    rows = [_row(cell, own, out) for cell, own in by_cell(runs).items()]
    return {
        "format": kind,
        "format_version": VERSION,
        "package_version": package_version(),
        "complete": planned in (None, len(runs)),
        "rows": rows,
        "differences": list(_between_settings(_repeats(rows))),
    }


def by_cell(runs: Sequence[Run]) -> dict[Cell, list[Run]]:
    cells: dict[Cell, list[Run]] = {}
    for run in runs:
        cells.setdefault((run.recording, run.setting), []).append(run)
    return cells


def read_summary(folder: Path) -> Row:
    path = folder / SUMMARY
    if not path.is_file():
        raise ValueError(f"{folder} has no {SUMMARY}; give the --out of an earlier evaluate")
    summary = read_record(path, {SUITE: VERSION, COMPARISON: VERSION})
    try:
        _repeats(summary["rows"])
    except (KeyError, TypeError, ValueError) as error:
        raise ValueError(f"{path} is damaged: {type(error).__name__}: {error}") from None
    return summary


def against_baseline(summary: Row, baseline: Row) -> Row:
    """The confidence is raised so that all the checks together raise a false alarm once in 40."""
    now, before = _repeats(summary["rows"]), _repeats(baseline["rows"])
    shared = [cell for cell in now if cell in before]
    groups: dict[tuple[str | None, str], list[Cell]] = {cell: [cell] for cell in shared}
    for setting in dict.fromkeys(setting for _, setting in shared):
        if (
            len(
                cells := [cell for cell in shared if cell[1] == setting and any(now[cell].values())]
            )
            > 1
        ):
            groups[None, setting] = cells
    confidence = 1 - (1 - CONFIDENCE) / max(len(groups) * len(GUARDED), 1)
    differences = [
        row
        for key, cells in groups.items()
        for row in _differences(
            *key, "the baseline", [(now[c], before[c]) for c in cells], GUARDED, confidence
        )
    ]
    failures = []
    for row in summary["rows"]:
        for run in row["runs"]:
            earlier = before.get((row["recording"], row["setting"]), {}).get(run["repeat"], {})
            if earlier and ("error" in run or ("ate_m" in earlier and "ate_m" not in run)):
                cause = run.get("error", "there is no ground truth any more")
                failures.append(f"{row['recording']}, {row['setting']}: fails now: {cause}")
    return {
        "confidence": confidence,
        "differences": differences,
        "new_failures": list(dict.fromkeys(failures)),
        "not_compared": [", ".join(cell) for cell in now | before if cell not in shared],
        "is_worse": bool(failures) or any(row["verdict"] == "worse" for row in differences),
    }


def _row(cell: Cell, runs: list[Run], out: Path) -> Row:
    row: Row = {"recording": cell[0], "setting": cell[1]}
    done = [run for run in runs if not run.error]
    if done:
        for name in MEASURES:
            values = [run.figures[name] for run in done if name in run.figures]
            row[f"median_{name}"] = float(np.median(values)) if values else None
            row[f"worst_{name}"] = max(values, default=None)
        row["alignment"] = "sim3" if done[0].fits_scale else "se3"
        if row["median_map_ate_m"] is not None:
            row["map_alignment"] = "sim3" if any(run.map_fits_scale for run in done) else "se3"
        row["made_with"] = list(dict.fromkeys(text for run in done for text in run.made_with))
        row["notes"] = list(dict.fromkeys(text for run in done for text in run.notes))
    else:
        row["error"] = runs[0].error
    row["runs"] = [
        {"repeat": run.repeat, **({"error": run.error} if run.error else run.figures)}
        | ({"folder": os.path.relpath(run.folder, out)} if run.folder else {})
        for run in runs
    ]
    return row


def _repeats(rows: list[Row]) -> dict[Cell, Repeats]:
    return {
        (str(row["recording"]), str(row["setting"])): {
            int(run["repeat"]): {name: float(run[name]) for name in MEASURES if name in run}
            for run in row["runs"]
        }
        for row in rows
    }


def _between_settings(cells: dict[Cell, Repeats]) -> Iterator[Row]:
    references: dict[str, str] = {}
    contests: dict[tuple[str, str], dict[str, tuple[Repeats, Repeats]]] = {}
    for (recording, setting), runs in cells.items():
        if not any(runs.values()):
            continue
        if (reference := references.setdefault(recording, setting)) != setting:
            pairs = contests.setdefault((setting, reference), {})
            pairs[recording] = runs, cells[recording, reference]
    for (setting, reference), pairs in contests.items():
        if len(pairs) > 1:
            yield from _differences(None, setting, reference, list(pairs.values()), list(MEASURES))
        for recording, pair in pairs.items():
            yield from _differences(recording, setting, reference, [pair], list(MEASURES))


def _differences(
    recording: str | None,
    setting: str,
    reference: str,
    pairs: list[tuple[Repeats, Repeats]],
    names: list[str],
    confidence: float = CONFIDENCE,
) -> Iterator[Row]:
    """A `recording` of None stands for all of them."""
    for name in names:
        if found := difference(pairs, name, confidence):
            place = {"recording": recording, "setting": setting, "reference": reference}
            yield place | {"measure": name, **asdict(found), "verdict": found.verdict}
