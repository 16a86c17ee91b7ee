"""`ars-magsac benchmark --pipeline` and `--odometry`: the whole path, on sequences."""

from __future__ import annotations

import argparse
import sys
import tempfile
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from ..benchmark.machine import describe_machine
from ..benchmark.odometry_peer import run_peer
from ..datasets.opening import open_sequence
from ..datasets.sequence import Sequence
from ..evaluation.runs import read_metrics
from ..evaluation.store import run_jobs
from ..evaluation.suite import Flags, Job
from ..features.detector import DEFAULT_MAX_FEATURES
from ..files.result_tables import ResultFiles, Results, Row
from ..offline import timing
from ..prior import load_prior

DETECTED_IMAGES = 12  # of each sequence, evenly spread; OpenCV's SIFT is too slow for more


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("on sequences instead of pair sets").add_argument
    add("--pipeline", action="store_true", help="time the detectors, the stages and the nodes")
    add("--odometry", action="store_true", help="the trajectory's error with each sensor")
    add("--max-frames", type=int, metavar="N", help="of each sequence")
    add("--max-features", type=int, metavar="N", help="default: as in run; 2000 for the detectors")
    add("--no-nodes", action="store_true", help="leave the ROS nodes out of --pipeline")
    add("--peer", metavar="COMMAND", help="another odometry to run too; see docs/evaluation.md")


def run(args: argparse.Namespace) -> int:
    if args.peer and args.max_frames:
        raise ValueError("--peer runs whole sequences, so it does not go with --max-frames")
    if args.weights:
        load_prior(args.weights)  # names a bad file before any work
    sequences = {path: open_sequence(path, max_frames=args.max_frames) for path in args.sets}
    for name, measure in (("pipeline", _pipeline_tables), ("odometry", _odometry_tables)):
        if not getattr(args, name):
            continue
        files, tables = ResultFiles(args.out, name, f"{name} benchmark"), {}
        for key, table in measure(args, sequences):  # an interrupted run keeps those that it has
            tables[key] = table
            print(table.markdown(), flush=True)
            rows = {key: table.rows for key, table in tables.items()}
            text = "\n".join(table.markdown() for table in tables.values())
            files.write({"machine": describe_machine(["cv2"]), **rows}, text)
    print(f"Written to {args.out}", file=sys.stderr)
    return 0


def _pipeline_tables(
    args: argparse.Namespace, sequences: dict[Path, Sequence]
) -> Iterator[tuple[str, Results]]:
    rows, sift_ms = [], {}
    for path, sequence in sequences.items():
        if sequence.content != "images":
            raise ValueError(f"--pipeline needs images, but {path} holds {sequence.content}")
        step = max((sequence.frame_count or 0) // DETECTED_IMAGES, 1)
        sample = open_sequence(path, step=step, max_frames=DETECTED_IMAGES)
        images = [frame.image for frame in sample if frame.image is not None]
        most = DEFAULT_MAX_FEATURES if args.max_features is None else args.max_features
        times = timing.detector_times(images, most)
        sift_ms[path] = times[timing.OPENCV_SIFT][0]
        size = "{1} x {0}".format(*images[0].shape)
        rows += [
            {"sequence": sequence.name, "pixels": size, "detector": name, "features": round(count)}
            | {"ms": ms, "times faster than OpenCV SIFT": sift_ms[path] / ms}
            for name, (ms, count) in times.items()
        ]
    yield "detectors", Results("Detection and description: CPU time on one thread.", rows)

    calibrated = {path: one for path, one in sequences.items() if next(iter(one)).camera}
    if not calibrated:
        return
    rows = []
    for path, sequence in calibrated.items():
        stages = timing.stage_times(sequence, args.max_features)
        wall_ms = _metrics(args, path, "none", weights=None)["wall_ms"]
        rows.append(
            {"sequence": sequence.name, **stages, "sum": sum(stages.values()), "run": wall_ms}
            | {"run, times faster than OpenCV SIFT alone": sift_ms[path] / wall_ms}
        )
    title = "Each stage's CPU ms a frame, and the wall ms a frame of run, which overlaps them."
    yield "stages", Results(title, rows)

    if args.no_nodes:
        return
    if not (find_spec("rclpy") and find_spec("ars_magsac_ros.msg")):
        print("The nodes are left out, as ROS is not installed.", file=sys.stderr)
        return
    rows = [{"sequence": one.name, **_node_row(args, path)} for path, one in calibrated.items()]
    yield "nodes", Results("The four nodes with their default settings.", rows)


def _node_row(args: argparse.Namespace, path: Path) -> Row:
    from ..demo.timing import pipeline_figures

    row: Row = dict(pipeline_figures(str(path), args.max_frames))
    if args.peer:
        row["peer's tracking ms"] = run_peer(args.peer, path, "none")["tracking_ms"]
    return row


def _odometry_tables(
    args: argparse.Namespace, sequences: dict[Path, Sequence]
) -> Iterator[tuple[str, Results]]:
    rows = []
    for path, sequence in sequences.items():
        for scale in _scales(path):
            ours = _metrics(args, path, scale, args.weights)
            row = {
                "sequence": sequence.name,
                "sensor": "one camera" if scale == "none" else scale,
                "frames": ours["frames"],
                "lost %": 100 * ours["tracking_counts"]["LOST"] / ours["pairs"],
                "ATE m": ours.get("ate_rmse_m", "no truth"),
                "CPU ms": ours["cpu_ms"],
            }
            if args.peer:
                peer = run_peer(args.peer, path, scale)
                row["peer's ATE m"] = "lost" if peer["ate_m"] is None else peer["ate_m"]
                row["over % of frames"] = 100 * peer["longest_stretch"] / peer["frames"]
                row["peer's CPU ms"] = peer["cpu_ms"]
            rows.append(row)
    title = "ATE over every frame, with a fitted scale for one camera; CPU on all threads a frame."
    yield "odometry", Results(title, rows)


def _metrics(
    args: argparse.Namespace, path: Path, scale: str, weights: Path | None
) -> dict[str, Any]:
    """Of one run, alone on the machine, so that its time can stand beside a peer's."""
    given = {"data": path, "scale": scale, "weights": weights}
    given |= {"max-frames": args.max_frames, "max-features": args.max_features}
    flags: Flags = {name: str(value) for name, value in given.items() if value is not None}
    with tempfile.TemporaryDirectory() as scratch:
        (done,) = run_jobs([Job("recording", scale, 0, flags, Path.cwd())], Path(scratch))
        if done.folder is None:
            raise ValueError(done.error)
        return read_metrics(done.folder)


def _scales(path: Path) -> Iterator[str]:
    yield "none"
    for scale in ("depth", "stereo"):
        try:
            open_sequence(path, scale=scale)
        except ValueError as error:
            print(f"Left out: {error}", file=sys.stderr)
        else:
            yield scale
