"""Where our lead comes from: peers with our priors, and our estimator without some parts."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial

import numpy as np

from .. import _core
from ..benchmark.methods import REFERENCE, all_methods, solve_ours
from ..benchmark.trial import Method, Solution, Stopwatch
from ..datasets.pair_set import Pair
from ..estimate import fundamental_task, solve_fundamental
from ..files.result_tables import Results
from ..options import Options
from ..prior import load_prior
from ..training.pairs import views
from .peer_tables import peer_table
from .trials import add_pair_arguments

_shipped = cache(partial(load_prior, device="cpu"))


@dataclass(frozen=True)
class Ranked(Method):
    """A peer that gets the matches in a network's order, down to the probability `least`."""

    network: str = "compact"
    least: float = 0.0

    def input_for(self, pair: Pair) -> Pair:
        matches = super().input_for(pair).matches
        probabilities = _shipped(self.network).predict(matches, pair.camera1, pair.camera2)
        order = np.argsort(-probabilities, kind="stable")
        return replace(pair, matches=matches[order[probabilities[order] >= self.least]])


class _WithoutCameraPrior(Options):
    @cached_property
    def compiled(self) -> _core.Options:
        return self.compile(camera_prior=False)


def _solve_without_camera_prior(pair: Pair, model: str, stopwatch: Stopwatch) -> Solution:
    task = fundamental_task(pair.matches, *views(pair, "fundamental"))
    with stopwatch:
        found = solve_fundamental(task, _WithoutCameraPrior())
    return Solution(F=found.F, inliers=found.inliers, prior_seconds=found.prior_time)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_pair_arguments(parser)


def run(args: argparse.Namespace) -> Results:
    model = "E" if args.model == "essential" else "F"
    pairs, rows = peer_table(_methods(model), model, "auc_10", args)
    return Results(f"{pairs}. AUC@10 for {model}, and the gains over the first row.", rows)


def _methods(model: str) -> list[Method]:
    known = all_methods()
    poselib, magsac = known[REFERENCE], known["pymagsac"]

    def ours(change: str, solve: Callable[..., Solution]) -> Method:
        return Method(change, f"ARS-MAGSAC, {change}", solve)

    def ranked(peer: Method, change: str, network: str, **limits: float) -> Method:
        label = f"{peer.label}, {change}"
        return Ranked(label, label, peer.solve, peer.library, network=network, **limits)

    return [
        known["ars"],
        *([ours("no camera prior", _solve_without_camera_prior)] if model == "F" else []),
        ours("unweighted score", partial(solve_ours, prior_weighting=False)),
        known["ars-snn-0.8"],
        poselib,
        ranked(poselib, "all matches in our network's order", "compact"),
        ranked(poselib, "only those above probability 0.5", "compact", least=0.5),
        magsac,
        ranked(magsac, "in the paper's network's order", "paper", max_snn_ratio=0.8),
    ]
