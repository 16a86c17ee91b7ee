"""`ars-magsac evaluate`: recordings, settings and repeats, with one page of results."""

from __future__ import annotations

import argparse
import json
from pathlib import Path

from ..evaluation.report import write_results
from ..evaluation.runs import Run
from ..evaluation.store import RUNS, run_jobs
from ..evaluation.suite import Job, read_suite
from ..evaluation.summary import SUITE, SUMMARY, Row, against_baseline, read_summary, summarise
from ..files.atomic import write_text
from ..files.ownership import check_ours
from ..offline.result_files import REPORT
from . import run as run_command


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("suite", type=Path, metavar="SUITE.yaml", help="see docs/evaluation.md")
    add("--out", type=Path, required=True, metavar="DIR", help="for the results; resumes in it")
    add("--baseline", type=Path, metavar="DIR", help="exit with 1 if worse than this earlier --out")
    add = parser.add_mutually_exclusive_group().add_argument
    add("--jobs", type=int, metavar="N", help="runs at a time (default: one for each core)")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster, as in tcp://HOST:8786")


def run(args: argparse.Namespace) -> int:
    if args.jobs is not None and args.jobs < 1:
        raise ValueError(f"--jobs must be 1 or more, not {args.jobs}")
    parser = argparse.ArgumentParser()
    run_command.add_arguments(parser)
    jobs = read_suite(args.suite, parser)
    baseline = _baseline(args, jobs)
    check_ours(args.out / SUMMARY, SUITE, [args.out / REPORT, args.out / RUNS])
    if not (args.out / SUMMARY).exists():  # marks the folder as ours, in case we are killed
        write_text(args.out / SUMMARY, json.dumps(summarise([], SUITE, args.out, len(jobs))))
    runs: list[Run] = []
    try:
        for done in run_jobs(jobs, args.out, args.jobs, args.scheduler):
            runs.append(done)
    finally:
        order = {(job.recording, job.setting, job.repeat): place for place, job in enumerate(jobs)}
        runs.sort(key=lambda one: order[one.recording, one.setting, one.repeat])
        summary = summarise(runs, SUITE, args.out, len(jobs))
        if baseline:
            summary["baseline"] = against_baseline(summary, baseline)
        if runs:
            print(write_results(args.out, f"Suite: {args.suite.name}", summary, runs))
    if baseline and summary["baseline"]["is_worse"]:
        return 1
    if all(one.error for one in runs):
        raise ValueError(f"every run failed; the first: {runs[0].error}")
    return 0


def _baseline(args: argparse.Namespace, jobs: list[Job]) -> Row | None:
    if args.baseline is None:
        return None
    baseline = read_summary(args.baseline)
    if args.out.exists() and args.baseline.samefile(args.out):
        raise ValueError("--out would replace the --baseline; choose another folder")
    cells = {(row["recording"], row["setting"]) for row in baseline["rows"] if "error" not in row}
    if not any((job.recording, job.setting) in cells for job in jobs):
        raise ValueError(
            f"{args.baseline} has no result for any recording and setting of the suite"
        )
    return baseline
