"""Many pairs at once, spread over threads."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from . import _core
from ._threads import thread_count
from .estimate import Task, fundamental_task, pose_task, solve, solve_predicted
from .options import Options
from .prior import Prior
from .results import EpipolarGeometry, RelativePose


def estimate_relative_pose_batch(
    pairs: Iterable[Sequence[Any]], *, threads: int | None = None, **options: Any
) -> list[RelativePose]:
    """`estimate_relative_pose` for each (matches, camera1[, camera2]), with identical results.

    `threads` defaults to the available cores. The options apply to each pair.
    """
    solved = solve_all(_core.estimate_pose, _tasks(pose_task, pairs), threads, options)
    return [RelativePose(**fields) for fields in solved]


def estimate_fundamental_batch(
    pairs: Iterable[Sequence[Any]], *, threads: int | None = None, **options: Any
) -> list[EpipolarGeometry]:
    """`estimate_fundamental` for each (matches, size1[, size2]), with identical results."""
    tasks = _tasks(fundamental_task, pairs)
    solved = solve_all(_core.estimate_fundamental, tasks, threads, options)
    return [EpipolarGeometry(**fields) for fields in solved]


def _tasks(check: Callable[..., Task], pairs: Iterable[Sequence[Any]]) -> list[Task]:
    tasks = []
    for index, pair in enumerate(pairs):
        if not isinstance(pair, tuple | list) or len(pair) not in (2, 3):
            raise ValueError(f"pairs[{index}] must be a tuple of matches and one or two views")
        try:
            tasks.append(check(*pair))
        except ValueError as error:
            raise ValueError(f"pairs[{index}]: {error}") from None
    return tasks


def solve_all(
    core: Callable[..., dict[str, Any]],
    tasks: list[Task],
    threads: int | None,
    keywords: dict[str, Any],
) -> list[dict[str, Any]]:
    options = Options.from_keywords(keywords)
    workers = min(thread_count(threads), len(tasks))
    if not isinstance(options.prior, str | Prior):
        raise ValueError(
            "prior must be a name or the result of load_prior in a batch, not an array"
        )

    predicted = None
    if tasks and isinstance(options.prior, Prior) and options.prior.compiled is None:
        start = time.perf_counter()
        predicted = options.prior.predict_batch(tasks)
        prior_time = (time.perf_counter() - start) / len(tasks)

    solved: list[dict[str, Any]] = [{}] * len(tasks)
    waiting = list(reversed(range(len(tasks))))

    # One future a thread: one a pair would cost a tenth of the pair's own time under the GIL.
    def work() -> None:
        while True:
            try:
                i = waiting.pop()
            except IndexError:
                return
            if predicted is None:
                solved[i] = solve(core, tasks[i], options)
            else:
                solved[i] = solve_predicted(core, tasks[i], options, predicted[i], prior_time)

    with ThreadPoolExecutor(max(workers - 1, 1)) as pool:
        futures = [pool.submit(work) for _ in range(workers - 1)]
        try:
            work()
        finally:
            waiting.clear()  # after an error or Ctrl-C, the other threads stop too
        for future in futures:
            future.result()
    return solved
