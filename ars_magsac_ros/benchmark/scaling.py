"""Time and memory against the number of matches, and the batch call's gain from a second thread."""

from __future__ import annotations

import ctypes
import math
import pickle
import re
import statistics
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

import ars_magsac_ros as ars

from ..datasets.localisations import Query
from ..datasets.pair_set import Pair
from ..files.result_tables import Results, Row
from ..geometry.epipolar import homogeneous
from .absolute import correspondences_of
from .isolation import Fault, Worker
from .peers import image_size
from .trial import ABSOLUTE, Method, Stopwatch, run_trial

MATCH_COUNTS = (2_000, 20_000, 200_000)
_REPEATS = 5
_BATCH_ROUNDS = 25


def synthetic_pair(count: int) -> Query:
    """A camera that approaches rolling ground. Half the matches are wrong, and rank worse."""
    rng = np.random.default_rng(0)
    camera = ars.Camera([[1400, 0, 960], [0, 1400, 540], [0, 0, 1]], 1920, 1080)
    R, t = Rotation.from_rotvec([0.02, 0.08, 0.01]).as_matrix(), np.array([0.6, 0, -0.8])
    points1 = rng.uniform(0, image_size(camera), (count, 2))
    depth1 = 12 + 4 * np.sin(points1[:, 0] / 170) + 3 * np.cos(points1[:, 1] / 110)
    world = depth1[:, None] * homogeneous(points1) @ np.linalg.inv(camera.K).T
    projected = (world @ R.T + t) @ camera.K.T
    points2 = projected[:, :2] / projected[:, 2:] + rng.normal(0, 0.5, (count, 2))
    scale1, angle1 = rng.lognormal(1.2, 0.5, count), rng.uniform(0, 2 * np.pi, count)
    scale2 = scale1 * depth1 / projected[:, 2] * rng.lognormal(0, 0.1, count)
    angle2 = angle1 + rng.normal(0, 0.1, count)
    wrong = rng.random(count) < 0.5
    for values in (points2, scale2, angle2):
        values[wrong] = rng.permutation(values[wrong])
    snn_ratio = rng.uniform(np.where(wrong, 0.7, 0.3), 0.95)
    shapes = {"scale1": scale1, "scale2": scale2, "angle1": angle1, "angle2": angle2}
    matches = ars.Matches(points1, points2, snn_ratio=snn_ratio, **shapes)
    return Query(matches, camera, camera, R, t, points=world)


def measure_growth(
    method: Method, model: str, count: int, clock: Callable[[], float], timeout: float
) -> Row:
    """In a new process, whose peak memory no earlier call has raised."""
    row: Row = {"model": model, "method": method.name, "matches": count}
    pair = synthetic_pair(count)
    try:
        with Worker() as worker:
            worker.call(timeout, run_trial, method, model, synthetic_pair(100), clock)
            megabytes = worker.call(timeout, _peak_megabytes, method, model, pair)
            call = (run_trial, method, model, pair, clock)
            trials = [worker.call(timeout, *call) for _ in range(_REPEATS)]
    except Fault as fault:
        return row | {"fault": str(fault)}
    milliseconds = 1e3 * statistics.median(trial.seconds for trial in trials)
    return row | {
        "median_ms": milliseconds,
        "microseconds_per_match": 1e3 * milliseconds / count,
        "peak_mb": megabytes,
        "pose_error_deg": trials[0].pose_error_deg,
    }


def _peak_megabytes(method: Method, model: str, pair: Pair) -> float:
    """How far one call raises the resident memory. This needs Linux and its C library."""

    def kilobytes(name: str) -> int:
        return int(re.findall(rf"{name}:\s*(\d+)", Path("/proc/self/status").read_text())[0])

    given = method.input_for(pair)
    try:
        ctypes.CDLL(None).malloc_trim(0)  # or the call would reuse freed pages, unseen
        Path("/proc/self/clear_refs").write_text("5")  # resets this process's peak
    except (AttributeError, OSError):
        return math.nan
    before = kilobytes("VmRSS")
    method.solve(given, model, Stopwatch(time.perf_counter))
    return max(kilobytes("VmHWM") - before, 0) * 1024 / 1e6


def measure_batch(model: str, pairs: Sequence[Pair], timeout: float) -> Row:
    """Two processes that share nothing show the most that a second core gives on this machine."""
    one_thread, two_threads, two_processes = [], [], []

    def run(worker: Worker, threads: int) -> tuple[float, list[bytes]]:
        return worker.call(timeout + len(pairs), _time_batch, model, pairs, threads)

    try:
        with Worker() as first, Worker() as second, ThreadPoolExecutor(2) as pool:
            run(second, 1)
            for _ in range(_BATCH_ROUNDS):
                one_thread.append(run(first, 1))
                two_threads.append(run(first, 2))
                two_processes.append(max(pool.map(run, (first, second), (1, 1))))
    except Fault as fault:
        return {"model": model, "pairs": len(pairs), "fault": str(fault)}
    # Ratios within a round, as a shared machine's speed drifts by more than the threads lose.
    single, double, apart = (
        np.array([seconds for seconds, _ in runs])
        for runs in (one_thread, two_threads, two_processes)
    )
    return {
        "model": model,
        "pairs": len(pairs),
        "one_thread_s": float(np.median(single)),
        "two_threads_s": float(np.median(double)),
        "speed_up": float(np.median(single / double)),
        "two_process_speed_up": float(np.median(2 * single / apart)),
        "identical": all(results == one_thread[0][1] for _, results in one_thread + two_threads),
    }


def _time_batch(model: str, pairs: Sequence[Pair], threads: int) -> tuple[float, list[bytes]]:
    """The seconds that the call takes, and each result as bytes."""
    estimate: Any = ars.estimate_relative_pose_batch
    problems: list[Any] = [(pair.matches, pair.camera1, pair.camera2) for pair in pairs]
    if model == "F":
        estimate = ars.estimate_fundamental_batch
        problems = [(matches, *map(image_size, cameras)) for matches, *cameras in problems]
    if model == ABSOLUTE:
        estimate = ars.estimate_absolute_pose_batch
        queries = [pair for pair in pairs if isinstance(pair, Query)]
        problems = [(correspondences_of(query), query.camera2) for query in queries]
    matrix = "R" if model == ABSOLUTE else "F"
    start = time.perf_counter()
    results = estimate(problems, threads=threads)
    seconds = time.perf_counter() - start
    answers = [(found.status, found.inliers, getattr(found, matrix)) for found in results]
    return seconds, [pickle.dumps(answer) for answer in answers]


def tables(growth: list[Row], batches: list[Row]) -> str:
    titled = {"One call on a synthetic scene": growth, "The batch call on the pair sets": batches}
    readable = {
        title: [{key.replace("_", " "): value for key, value in row.items()} for row in rows]
        for title, rows in titled.items()
    }
    return "\n".join(Results(title, rows).markdown() for title, rows in readable.items())
