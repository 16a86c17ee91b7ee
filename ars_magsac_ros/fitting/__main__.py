"""Fits and checks the numbers that are compiled into the core; see docs/development.md."""

from __future__ import annotations

import argparse
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ..benchmark.absolute import load_groups
from ..datasets.pair_set import Pair, PairSet, find_pair_sets, load_pair_set
from ..files.atomic import write_text
from ..matches import Matches
from . import absolute, situations
from .confidence import fit_confidences
from .probability import fit_probability, header
from .reliability import Reliability, draw_diagram
from .trials import MODELS


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m ars_magsac_ros.fitting", description=__doc__)
    commands = parser.add_subparsers(dest="command", required=True)
    fit = commands.add_parser("probability", help="fit the weights of `probability`")
    fit.add_argument("--out", type=Path, required=True, help="cpp/tuning/probability_weights.hpp")
    fit.add_argument("--per-set", type=int, default=1200, help="variations of each set's pairs")
    check = commands.add_parser("reliability", help="measure the probability and the status")
    check.add_argument("--out", type=Path, help="a picture of the reliability diagram")
    check.add_argument("--situations", action="store_true", help="hard variations, in place of F")
    commands.add_parser("confidence", help="fit and print the tables of cpp/prior/confidence.hpp")
    add = commands.add_parser("absolute", help="measure or fit that of absolute poses").add_argument
    add("--out", type=Path, help="fit and write cpp/absolute/probability_weights.hpp")
    add("--max-pairs", type=int, default=400, metavar="N", help="of each scene")
    for command in commands.choices.values():
        command.add_argument("sets", nargs="+", help="pair sets with poses, or folders of them")
        command.add_argument("--seed", type=int, default=0)
    args = parser.parse_args(argv)
    try:
        sets = [load_pair_set(path) for path in find_pair_sets(args.sets)]
        for pairs in sets:
            if not pairs.has_ground_truth:
                raise ValueError(f"{pairs.path} has no true poses")
        if args.command == "probability":
            if args.per_set < 20:
                raise ValueError(f"--per-set must be 20 or more, not {args.per_set}")
            write_text(args.out, header(fit_probability(sets, args.per_set, args.seed)))
        elif args.command == "confidence":
            print(fit_confidences(_posed_pairs(sets), args.seed))
        elif args.command == "absolute":
            _absolute(sets, args)
        else:
            _report(sets, args)
    except (ValueError, OSError) as error:
        parser.error(str(error))


def _posed_pairs(sets: Sequence[PairSet]) -> list[Pair]:
    return [pair for pairs in sets for pair in pairs if pair.has_ground_truth]


def _absolute(sets: Sequence[PairSet], args: argparse.Namespace) -> None:
    if args.max_pairs < 1:
        raise ValueError(f"--max-pairs must be positive, not {args.max_pairs}")
    groups = load_groups([pairs.path for pairs in sets], args.max_pairs)
    rng = np.random.default_rng(args.seed)
    if args.out:
        write_text(args.out, absolute.fitted_header(groups, rng))
    else:
        print(absolute.check(groups, rng).markdown())


def _report(sets: Sequence[PairSet], args: argparse.Namespace) -> None:
    rng = np.random.default_rng(args.seed)
    panels: dict[str, list[tuple[str, Reliability]]] = {}

    def add(panel: str, label: str, reliability: Reliability) -> None:
        figures = reliability.figures()
        if not panels:
            print("| | |", " | ".join(figures), "|\n" + "|---" * (2 + len(figures)) + "|")
        print(f"| {panel} | {label} |", " | ".join(figures.values()), "|", flush=True)
        panels.setdefault(panel, []).append((label, reliability))

    for group in sorted({pairs.group for pairs in sets}):
        pairs = _posed_pairs([one for one in sets if one.group == group])
        if not args.situations:
            for model in MODELS:
                add(model, group, Reliability.measure(pairs, model))
            continue
        for label, change in _changes(rng).items():
            add(group, label, Reliability.measure(map(change, pairs), "pose"))
        add(group, 'prior="snn"', Reliability.measure(pairs, "pose", prior="snn"))
    if args.out:
        draw_diagram(dict(panels), args.out)


def _changes(rng: np.random.Generator) -> dict[str, Callable[[Pair], Pair]]:
    def points_alone(pair: Pair) -> Pair:
        return replace(pair, matches=Matches(pair.matches.points1, pair.matches.points2))

    few, moving = situations.with_few_inliers, situations.with_moving_object
    return {
        **{f"{n} true matches": partial(few, count=n, rng=rng) for n in (60, 30, 15)},
        **{
            f"object, {motion}": partial(moving, motion=motion, share=0.4, rng=rng)
            for motion in situations.MOTIONS
        },
        "object, crossing, at a tenth of the pace": partial(
            moving, motion="crossing", share=0.4, rng=rng, pace=0.1
        ),
        "points alone": points_alone,
    }


if __name__ == "__main__":
    main()
