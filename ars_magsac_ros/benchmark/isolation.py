"""Runs functions in a process of their own, so that a crash or a hang there spares the caller."""

from __future__ import annotations

import multiprocessing
import os
import resource
import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from typing import Any, TypeVar

Result = TypeVar("Result")

_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_START_TIMEOUT = 120.0


class Fault(Exception):
    """The function raised, crashed or hung; the message says which."""


class Worker:
    """A process that starts at the first call, and again at the first call after a crash."""

    def __init__(self) -> None:
        self._process: BaseProcess | None = None

    def __enter__(self) -> Worker:
        return self

    def __exit__(self, *exception: object) -> None:
        self._stop()

    def call(self, timeout: float, function: Callable[..., Result], *arguments: Any) -> Result:
        if self._process is None:
            self._start()
        try:
            self._connection.send((function, arguments))
        except OSError:
            raise Fault(self._stop()) from None
        return self._receive(timeout)

    def _start(self) -> None:
        context = multiprocessing.get_context("spawn")  # a fork would inherit libraries' threads
        self._connection, far_end = context.Pipe()
        process = context.Process(target=_serve, args=(far_end,), daemon=True)
        with _one_thread(), far_end:
            process.start()
        self._process = process
        self._receive(_START_TIMEOUT)

    def _receive(self, timeout: float) -> Any:
        try:
            if not self._connection.poll(timeout):
                self._stop()
                raise Fault(f"no answer in {timeout:g} s")
            error, result = self._connection.recv()
        except (EOFError, OSError):
            raise Fault(self._stop(patience=5)) from None
        if error:
            raise Fault(error)
        return result

    def _stop(self, patience: float = 0) -> str:
        """Ends the process, and says how it ended."""
        process, self._process = self._process, None
        if process is None:
            return "not running"
        process.join(patience)
        process.kill()
        process.join()
        self._connection.close()
        code = process.exitcode or 0
        return f"crashed: {signal.strsignal(-code)}" if code < 0 else f"exited with code {code}"


@contextmanager
def _one_thread() -> Iterator[None]:
    """Numerical libraries read these variables as they load, before any of our code runs."""
    saved = {name: os.environ[name] for name in _THREAD_VARIABLES if name in os.environ}
    os.environ.update(dict.fromkeys(_THREAD_VARIABLES, "1"))
    try:
        yield
    finally:
        for name in _THREAD_VARIABLES:
            del os.environ[name]
        os.environ.update(saved)


def _serve(connection: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent, which then ends us
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    for stream in (1, 2):  # some peers print on every call
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
    connection.send(("", None))
    while True:
        function, arguments = connection.recv()
        try:
            connection.send(("", function(*arguments)))
        except Exception as error:
            connection.send((" ".join(f"{type(error).__name__}: {error}".split())[:200], None))
