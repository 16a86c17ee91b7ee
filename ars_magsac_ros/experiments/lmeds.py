"""F by LMEDS on the inliers of MAGSAC++ or GC-RANSAC, as Bian et al. (BMVC 2019) propose."""

from __future__ import annotations

import argparse
from dataclasses import replace
from functools import partial

from ..benchmark.methods import all_methods
from ..benchmark.trial import Method, Solution, Stopwatch
from ..datasets.pair_set import Pair
from ..files.result_tables import Results
from ..metrics.pairs import TRUE_INLIER_PX
from .peer_tables import peer_table
from .trials import add_pair_arguments


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_pair_arguments(parser, models=False)


def run(args: argparse.Namespace) -> Results:
    known = all_methods()
    methods = [known["ars"]]
    for name, label in (("pymagsac", "MAGSAC++"), ("pygcransac", "GC-RANSAC")):
        solve = partial(_refit, known[name], known["opencv-lmeds"])
        both = replace(known[name], name=f"{name}-lmeds", label=f"{label}, then LMEDS", solve=solve)
        methods += [replace(known[name], label=label), both]
    pairs, rows = peer_table(methods, "F", "f1", args)
    measure = f"F1 score in percent, of the matches within {TRUE_INLIER_PX:g} px"
    return Results(f"{pairs}. {measure}, and the gains over the first row.", rows)


def _refit(first: Method, second: Method, pair: Pair, model: str, stopwatch: Stopwatch) -> Solution:
    found = first.solve(pair, model, stopwatch)
    if found.F is None or found.inliers is None:
        return found
    refitted = second.solve(replace(pair, matches=pair.matches[found.inliers]), model, stopwatch)
    return found if refitted.F is None else replace(found, F=refitted.F)
