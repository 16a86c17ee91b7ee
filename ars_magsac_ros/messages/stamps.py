"""The times in message headers."""

from __future__ import annotations

from typing import Any


def stamp_ns(stamp: Any) -> int:
    return int(stamp.sec) * 1_000_000_000 + int(stamp.nanosec)
