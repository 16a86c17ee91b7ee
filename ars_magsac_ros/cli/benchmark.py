"""`ars-magsac benchmark`: this package beside its peers."""

from __future__ import annotations

import argparse
import itertools
import math
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from tqdm import tqdm

from ..benchmark import absolute, plots, scaling, summary
from ..benchmark.contest import Contest
from ..benchmark.machine import describe_machine
from ..benchmark.methods import REFERENCE, all_methods, method_with_weights, split_by_installation
from ..benchmark.scenes import Group, load_groups
from ..benchmark.trial import ABSOLUTE, MODELS, Method
from ..files.result_tables import ResultFiles
from . import benchmark_sequences
from .unused import defaults_of, unused_flags

_CLOCKS = {"wall": time.perf_counter, "cpu": time.process_time}
_PICTURES = {"accuracy_time": plots.accuracy_against_time, "error_cdfs": plots.error_distributions}
_LONGEST_TIMEOUT = 86_400
_OF_PAIRS = ("methods", "absolute", "max_pairs", "weights", "peer_threshold", "clock", "timeout")
_FLAGS_OF_MODE = {
    "on pair sets": (*_OF_PAIRS, "models", "binned"),
    "--absolute": (*_OF_PAIRS, "binned", "scaling"),
    "--scaling": (*_OF_PAIRS, "models", "scaling"),
    "--pipeline": ("pipeline", "max_frames", "max_features", "peer", "no_nodes"),
    "--odometry": ("odometry", "max_frames", "max_features", "peer", "weights"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add, names = parser.add_argument, list(all_methods() | absolute.all_methods())
    sets = "pair sets or folders of them; with --pipeline or --odometry, sequences"
    add("sets", nargs="+", type=Path, metavar="SETS", help=sets)
    add("--out", type=Path, default="out/benchmark", metavar="DIR", help="default: %(default)s")
    add("--methods", nargs="+", choices=names, metavar="NAME", help=f"of {', '.join(names)}")
    add("--models", nargs="+", choices=MODELS, default=MODELS, help="default: both")
    add("--absolute", action="store_true", help="absolute pose instead, from triangulated points")
    add("--max-pairs", type=int, metavar="N", help="most pairs of each scene, evenly spread")
    add("--weights", type=Path, metavar="MODEL", help="add a row for this prior")
    add("--binned", action="store_true", help="the paper's AUC, in bins of 5 degrees")
    add("--peer-threshold", type=float, metavar="PX", help="replace every peer's threshold")
    add("--clock", choices=_CLOCKS, default="wall", help="cpu is steadier on a busy machine")
    add("--timeout", type=float, default=30, metavar="S", help="per pair (default: %(default)s)")
    add("--scaling", action="store_true", help="measure growth and the batch call instead")
    benchmark_sequences.add_arguments(parser)


def run(args: argparse.Namespace) -> int:
    """The exit code is 1 if one of our own methods met a fault; a peer's is only noted."""
    _name_unused_flags(args)
    if args.pipeline or args.odometry:
        return benchmark_sequences.run(args)
    for name in ("max_pairs", "peer_threshold", "timeout"):
        value = getattr(args, name)
        if value is not None and not 0 < value < math.inf:
            raise ValueError(f"--{name.replace('_', '-')} must be positive and finite, not {value}")
    args.timeout = min(args.timeout, _LONGEST_TIMEOUT)
    args.models = [ABSOLUTE] if args.absolute else list(dict.fromkeys(args.models))
    methods = _choose_methods(args)
    load = absolute.load_groups if args.absolute else load_groups
    groups = load(args.sets, args.max_pairs)
    settings = ("clock", "binned", "max_pairs", "peer_threshold")
    header = {
        "machine": describe_machine(method.library for method in methods),
        "settings": {name: getattr(args, name) for name in settings},
    }
    measure = _measure_scaling if args.scaling else _measure_accuracy_and_speed
    healthy = measure(args, methods, groups, header)
    print(f"Written to {args.out}", file=sys.stderr)
    return 0 if healthy else 1


def _name_unused_flags(args: argparse.Namespace) -> None:
    modes = [f"--{name}" for name in ("pipeline", "odometry") if getattr(args, name)]
    other = "--absolute" if args.absolute else "--scaling" if args.scaling else "on pair sets"
    defaults = defaults_of(add_arguments)
    used = {"out", *(name for mode in modes or [other] for name in _FLAGS_OF_MODE[mode])}
    reason = f"it has no part in the benchmark {' '.join(modes) or other}"
    idle = {name: reason for name in defaults if name not in used}
    for note in unused_flags(args, defaults, idle):
        print(note, file=sys.stderr)


def _choose_methods(args: argparse.Namespace) -> list[Method]:
    known = (absolute.all_methods if args.absolute else all_methods)(args.peer_threshold)
    if args.absolute and (args.weights or args.binned):
        raise ValueError("--absolute takes neither --weights nor --binned")
    if set(args.methods or ()) - set(known):
        mode = "with" if args.absolute else "without"
        raise ValueError(f"{mode} --absolute, the methods are {', '.join(known)}")
    names = args.methods or (["ars", REFERENCE] if args.scaling else known)
    methods, missing = split_by_installation([known[name] for name in known if name in names])
    if missing:
        message = f'not installed: {", ".join(missing)}; in a clone, run: pip install ".[peers]"'
        if args.methods:
            raise ValueError(message)
        print(f"Left out, as {message}", file=sys.stderr)
    if args.weights:
        methods.insert(sum(method.is_ours for method in methods), method_with_weights(args.weights))
    return methods


def _measure_accuracy_and_speed(
    args: argparse.Namespace, methods: list[Method], groups: Sequence[Group], header: dict[str, Any]
) -> bool:
    report = ResultFiles(args.out, "benchmark", "benchmark", _PICTURES)
    rows: list[dict[str, Any]] = []
    complete = False
    total = len(args.models) * sum(map(len, groups))
    try:
        with (
            Contest(methods, _CLOCKS[args.clock], args.timeout) as contest,
            tqdm(total=total, unit="pair", disable=None, leave=False) as bar,
        ):
            for model, group in itertools.product(args.models, groups):
                finished = summary.summarize(contest.run(model, group, bar.update), args.binned)
                rows += finished
                bar.write(summary.tables(finished))
        complete = True
    finally:  # an interrupted run keeps the tables that it finished
        if rows:
            scored = [row for row in rows if not row["failed"]]
            figures = {name: draw(scored) for name, draw in _PICTURES.items() if scored}
            content = header | {"complete": complete, "rows": rows}
            report.write(content, summary.tables(rows), figures)
    return not any(row["faults"] for row in rows if row["ours"])


def _measure_scaling(
    args: argparse.Namespace, methods: list[Method], groups: Sequence[Group], header: dict[str, Any]
) -> bool:
    report = ResultFiles(args.out, "scaling", "scaling")
    cases = list(itertools.product(args.models, methods, scaling.MATCH_COUNTS))
    growth = [
        scaling.measure_growth(method, model, count, _CLOCKS[args.clock], args.timeout)
        for model, method, count in tqdm(cases, unit="case", disable=None, leave=False)
    ]
    pairs = [pair for group in groups for pair in group.pairs()]
    batches = [scaling.measure_batch(model, pairs, args.timeout) for model in args.models]
    table = scaling.tables(growth, batches)
    report.write(header | {"growth": growth, "batches": batches}, table)
    print(table)
    ours = {method.name for method in methods if method.is_ours}
    faults = any("fault" in row for row in growth if row["method"] in ours)
    return not faults and all(row.get("identical") for row in batches)
