"""Ends a process that is stuck in native code, where no Python thread or handler can run."""

from __future__ import annotations

import ctypes
import sys
from collections.abc import Iterator
from contextlib import contextmanager

_CLOCK_MONOTONIC = 1
_SIGEV_THREAD = 2


class _Event(ctypes.Structure):
    """Linux's struct sigevent."""

    _fields_ = (
        ("argument", ctypes.c_void_p),
        ("signal", ctypes.c_int),
        ("kind", ctypes.c_int),
        ("function", ctypes.c_void_p),
        ("rest", ctypes.c_char * 48),
    )


@contextmanager
def exit_if_stuck(seconds: int) -> Iterator[None]:
    """On Linux, a C thread calls _exit(0) if the block takes longer than this."""
    if sys.platform != "linux":
        yield
        return
    timers, timer = ctypes.CDLL("librt.so.1"), ctypes.c_void_p()
    event = _Event(kind=_SIGEV_THREAD, function=ctypes.cast(timers._exit, ctypes.c_void_p))
    is_made = timers.timer_create(_CLOCK_MONOTONIC, ctypes.byref(event), ctypes.byref(timer)) == 0
    if is_made:
        once_after = (ctypes.c_long * 4)(0, 0, seconds, 0)  # struct itimerspec
        timers.timer_settime(timer, 0, once_after, None)
    try:
        yield
    finally:
        if is_made:
            timers.timer_delete(timer)
