"""Runs methods as the benchmark does, for a table with a column for each group of pair sets."""

from __future__ import annotations

import argparse
import time
from collections.abc import Sequence

import numpy as np
from tqdm import tqdm

from ..benchmark.contest import Contest
from ..benchmark.methods import split_by_installation
from ..benchmark.scenes import load_groups
from ..benchmark.summary import summarize
from ..benchmark.trial import Method
from ..files.result_tables import Estimate, Row
from ..metrics.intervals import auc_difference, mean_estimate

_TIMEOUT = 300.0  # seconds for a pair; the first includes loading torch


def peer_table(
    methods: Sequence[Method], model: str, figure: str, args: argparse.Namespace
) -> tuple[str, list[Row]]:
    """The pairs in words, and the first method's `figure` (auc_10 or f1) and the others' gains."""
    if missing := split_by_installation(methods)[1]:
        raise ValueError(f'{missing[0]} is not installed; in a clone, run: pip install ".[peers]"')
    groups = load_groups(args.sets, args.pairs_per_scene)
    rows: list[Row] = [{"Method": method.label} for method in methods]
    with (
        Contest(methods, time.process_time, _TIMEOUT) as contest,
        tqdm(total=sum(map(len, groups)), unit="pair", disable=None, leave=False) as bar,
    ):
        for group in groups:
            summaries = summarize(contest.run(model, group, bar.update), binned=False)
            first = summaries[0]
            for row, summary in zip(rows, summaries, strict=True):
                if summary["failed"] or first["failed"]:
                    row[group.name] = "failed"
                else:
                    row[group.name] = (
                        first[figure] if summary is first else _gain(summary, first, figure)
                    )
                if summary["faults"]:
                    row["Note"] = summary["faults"][0]
    return ", ".join(f"{len(group)} pairs of {group.name}" for group in groups), rows


def _gain(summary: Row, first: Row, figure: str) -> Estimate:
    ours, theirs = summary["per_pair"], first["per_pair"]
    if figure == "f1":
        return mean_estimate(np.subtract(ours["f1"], theirs["f1"]), ours["scene"])
    return auc_difference(ours["pose_error_deg"], theirs["pose_error_deg"], ours["scene"])
