"""The argument `threads`, wherever it occurs."""

from __future__ import annotations

import os
from numbers import Integral


def thread_count(threads: int | None) -> int:
    """None means one for each core that this process may use."""
    if threads is None:
        has_affinity = hasattr(os, "sched_getaffinity")
        return len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1
    if isinstance(threads, bool) or not isinstance(threads, Integral) or threads < 1:
        raise ValueError(f"threads must be a positive whole number or None, not {threads!r}")
    return int(threads)
