"""Keeps each job's result folder, and knows which ones need not run again."""

from __future__ import annotations

import functools
import hashlib
import json
import os
import re
import shutil
from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from pathlib import Path

from tqdm import tqdm

from .._threads import thread_count
from ..files.atomic import atomic_path
from .runs import Run, read_run
from .suite import Job
from .workers import Outcome, run_locally, run_on_cluster

RUNS = "runs"
_FINGERPRINT = "job.json"
_PACKAGE = Path(__file__).parents[1]


def run_jobs(
    jobs: Sequence[Job], out: Path, workers: int | None = None, scheduler: str | None = None
) -> Iterator[Run]:
    """Gives first the runs that `out` already has, then the others as they end."""
    state_of = functools.cache(functools.partial(_state, out=out.resolve()))
    marks, due = {}, []
    for job in jobs:
        inputs = [state_of(job.folder / str(value)) for _, value in job.values()]
        mark = {"arguments": job.arguments(), "inputs": inputs, "program": _program_hash()}
        marks[folder := _folder(job, out)] = json.dumps(mark).encode()
        with suppress(OSError):
            is_current = (folder / _FINGERPRINT).read_bytes() == marks[folder]
            if is_current and not (run := _read(job, folder)).error:
                yield run
                continue
        due.append(job)
    if not due:
        return
    outcomes = (
        run_on_cluster(due, scheduler) if scheduler else run_locally(due, thread_count(workers))
    )
    bar = tqdm(total=len(jobs), initial=len(jobs) - len(due), unit="run", disable=None, leave=False)
    with closing(outcomes), bar:
        for job, outcome in outcomes:
            folder = _folder(job, out)
            _save(folder, outcome, marks[folder])
            bar.update()
            if outcome.error:
                yield Run(job.recording, job.setting, job.repeat, error=outcome.error)
            else:
                yield _read(job, folder)


def _read(job: Job, folder: Path) -> Run:
    try:
        return read_run(folder, job.recording, job.setting, job.repeat)
    except (ValueError, OSError) as error:
        return Run(job.recording, job.setting, job.repeat, error=str(error))


def _save(folder: Path, outcome: Outcome, mark: bytes) -> None:
    """A failed job keeps what it wrote, but no fingerprint, so that it is tried again."""
    shutil.rmtree(folder, ignore_errors=True)
    files = outcome.files if outcome.error else outcome.files | {_FINGERPRINT: mark}
    if files:
        with atomic_path(folder) as temporary:
            temporary.mkdir()
            for name, content in files.items():
                (temporary / Path(name).name).write_bytes(content)


def _folder(job: Job, out: Path) -> Path:
    return out / RUNS / _file_name(job.recording) / _file_name(job.setting) / str(job.repeat)


def _file_name(name: str) -> str:
    """Safe, and different for different names, also where case is ignored."""
    plain = re.sub(r"[^a-z0-9_-]", "_", name.lower())[:60]
    digest = hashlib.sha256(name.encode(errors="replace")).hexdigest()
    return plain if plain and plain == name else f"{plain}+{digest[:8]}"


def _state(path: Path, out: Path) -> tuple[int, int] | None:
    """The bytes and the latest change under a path. None for a value that is no path."""
    if not os.path.exists(path):
        return None
    files = [] if path.is_dir() else [path]
    for folder, inner, names in os.walk(path):
        inner[:] = [name for name in inner if Path(folder, name).resolve() != out]
        files += [Path(folder, name) for name in names]
    found = [file.stat() for file in files if os.path.exists(file)]
    return sum(one.st_size for one in found), max((one.st_mtime_ns for one in found), default=0)


@functools.cache
def _program_hash() -> str:
    """The version alone would let a developer's change be judged by the results from before it."""
    digest = hashlib.sha256()
    for file in sorted(_PACKAGE.rglob("*")):
        if file.suffix in (".py", ".so", ".safetensors"):
            digest.update(file.read_bytes())
    return digest.hexdigest()
