"""Runs one stage of a pipeline on a thread of its own, ahead of the next stage."""

from __future__ import annotations

from collections import deque
from collections.abc import Generator, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")

AHEAD = 3  # items: enough to ride out a keyframe's bundle adjustment


def prefetched(items: Iterable[Item]) -> Generator[Item, None, None]:
    """The same items in the same order. An exception arrives after the items before it."""
    source = ((item,) for item in items)  # boxed, so that None can mean the end
    with ThreadPoolExecutor(1) as worker:
        pending = deque(worker.submit(next, source, None) for _ in range(AHEAD))
        try:
            while box := pending.popleft().result():
                pending.append(worker.submit(next, source, None))
                yield box[0]
        finally:
            for future in pending:
                future.cancel()
