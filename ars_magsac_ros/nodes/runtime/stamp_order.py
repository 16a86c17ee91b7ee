"""Tells a late message from a clock that jumped back."""

from __future__ import annotations

from collections.abc import Callable
from typing import Generic, TypeVar

Item = TypeVar("Item")

LONG_JUMP_NS = 1_000_000_000
RUN_AFTER_LONG_JUMP = 2
RUN_AFTER_SHORT_JUMP = 3  # two frames overtaken by a third are still only late


class StampOrder(Generic[Item]):
    """Lets items through with strictly rising stamps.

    One old stamp proves nothing, so its item is held. If the stream goes on from there, the clock
    has jumped: `on_jump` is called and the held items come through. If the stream goes on from
    where it was, they were late: `on_late` is told how many, and they are dropped.
    """

    def __init__(self, on_jump: Callable[[], None], on_late: Callable[[int], None]) -> None:
        self._on_jump = on_jump
        self._on_late = on_late
        self.reset()

    def reset(self) -> None:
        self._latest_ns: int | None = None
        self._held: list[tuple[int, Item]] = []

    def add(self, stamp_ns: int, item: Item) -> list[Item]:
        """The items to process now, in order."""
        if self._latest_ns is None or stamp_ns > self._latest_ns:
            self._drop_held()
            self._latest_ns = stamp_ns
            return [item]
        if stamp_ns == self._latest_ns and not self._held:
            self._on_late(1)
            return []
        if self._held and stamp_ns <= self._held[-1][0]:
            self._drop_held()
        self._held.append((stamp_ns, item))
        is_long = self._latest_ns - stamp_ns > LONG_JUMP_NS
        if len(self._held) < (RUN_AFTER_LONG_JUMP if is_long else RUN_AFTER_SHORT_JUMP):
            return []
        held, self._held, self._latest_ns = self._held, [], stamp_ns
        self._on_jump()
        return [item for _, item in held]

    def _drop_held(self) -> None:
        if self._held:
            self._on_late(len(self._held))
            self._held = []
