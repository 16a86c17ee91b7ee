"""Runs jobs on this machine's cores or on a Dask cluster.

Each is a process of its own, so that a crash costs one job. It sends its files back, so that a
cluster need not share the output folder.
"""

from __future__ import annotations

import logging
import os
import signal
import subprocess
import sys
import tempfile
from collections.abc import Generator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass
from pathlib import Path
from threading import Event

from .suite import Job

CONNECT_TIMEOUT = 15.0
_POLL = 0.2
# As `python -m` would, but without the suite's folder on the module path.
_PROGRAM = "import sys; del sys.path[0]; from ars_magsac_ros.cli.main import main; sys.exit(main())"
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Outcome:
    """The result folder's files, or why there is no whole one."""

    files: dict[str, bytes]
    error: str | None = None


Outcomes = Generator[tuple[Job, Outcome], None, None]


def execute(job: Job, stop: Event | None = None) -> Outcome:
    if not job.folder.is_dir():
        return Outcome({}, f"{job.folder} does not exist on {os.uname().nodename}")
    with tempfile.TemporaryDirectory() as scratch, tempfile.TemporaryFile() as log:
        command = [sys.executable, "-c", _PROGRAM, "run", "--out", scratch, *job.arguments()]
        environment = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", **os.environ}
        quiet = subprocess.DEVNULL
        with subprocess.Popen(
            command, cwd=job.folder, env=environment, stdin=quiet, stdout=quiet, stderr=log
        ) as process:
            while process.poll() is None:
                if (stop or Event()).wait(_POLL):
                    process.kill()
                    process.wait()
        files = {file.name: file.read_bytes() for file in Path(scratch).iterdir() if file.is_file()}
        log.seek(0)
        return Outcome(files, _cause(process.returncode, log.read().decode(errors="replace")))


def run_locally(jobs: Sequence[Job], workers: int) -> Outcomes:
    """Gives each outcome as it comes. Closing the generator ends the jobs that still run."""
    pool, stop = ThreadPoolExecutor(workers), Event()
    try:
        futures = {pool.submit(execute, job, stop): job for job in jobs}
        for future in as_completed(futures):
            yield futures.pop(future), future.result()
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)


def run_on_cluster(jobs: Sequence[Job], address: str) -> Outcomes:
    """The scheduler gives a lost worker's jobs to the others."""
    import distributed

    try:
        client = distributed.Client(address, timeout=CONNECT_TIMEOUT, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise ValueError(f"--scheduler: no Dask scheduler answers at {address}: {error}") from None
    with client:
        if not client.nthreads():
            _log.warning("The scheduler has no worker yet; waiting for one.")
        futures = {client.submit(execute, job, pure=False): job for job in jobs}
        for future in distributed.as_completed(futures, loop=client.loop):
            if future.status == "cancelled":
                raise OSError(f"the scheduler at {address} has gone; run again to resume")
            try:
                outcome = future.result()
            except Exception as error:  # whatever a worker met, such as a missing package
                outcome = Outcome({}, f"on the cluster: {type(error).__name__}: {error}")
            yield futures.pop(future), outcome
            future.release()


def _cause(code: int, log: str) -> str | None:
    if code == 0:
        return None
    if code < 0 or code > 128:
        return f"ended by a signal: {signal.strsignal(abs(code) % 128)}"
    _, found, cause = log.rpartition("ars-magsac run: error: ")
    return cause.strip() if found else [f"exit code {code}", *log.strip().splitlines()][-1]
