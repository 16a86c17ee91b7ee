"""`ars-magsac compare`: results that exist already, on one page."""

from __future__ import annotations

import argparse
from pathlib import Path

from ..evaluation.report import write_results
from ..evaluation.results import read_results
from ..evaluation.summary import COMPARISON, SUMMARY, summarise
from ..files.ownership import check_ours
from ..offline.result_files import REPORT


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "results",
        nargs="+",
        type=Path,
        metavar="RESULT",
        help="a folder from run, a launch or evaluate; or another odometry's trajectory file, "
        "which is judged by the truth of the folder before it",
    )
    add("--out", type=Path, default="out/compare", metavar="DIR", help="default: %(default)s")
    add("--ground-truth", type=Path, metavar="FILE", help="another truth for the trajectory files")
    add("--fit-scale", action="store_true", help="align all with a scale, as for one camera")


def run(args: argparse.Namespace) -> int:
    check_ours(args.out / SUMMARY, COMPARISON, [args.out / REPORT])
    runs = read_results(args.results, args.ground_truth, args.fit_scale)
    print(write_results(args.out, "Comparison", summarise(runs, COMPARISON, args.out), runs))
    return 0
