"""Runs the methods on a group of pairs, taking turns, so that a slow spell slows them all."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field

from ..datasets.pair_set import Pair
from .isolation import Fault, Worker
from .scenes import Group
from .trial import Method, Trial, run_trial

PAIRS_PER_TURN = 16
MAX_FAULTS = 3


@dataclass
class Entry:
    """A method's trials on one group. A fault costs it that pair; the third, the whole row."""

    model: str
    group: Group
    method: Method
    trials: list[Trial] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)

    @property
    def failed(self) -> bool:
        return len(self.faults) >= min(MAX_FAULTS, len(self.group))


class Contest(ExitStack):
    """Holds a process for each method. Only one of them works at any moment."""

    def __init__(
        self, methods: Sequence[Method], clock: Callable[[], float], timeout: float
    ) -> None:
        super().__init__()
        self._methods = methods
        self._clock = clock
        self._timeout = timeout
        self._workers = {method.name: self.enter_context(Worker()) for method in methods}
        self._warm: set[tuple[str, str]] = set()

    def run(self, model: str, group: Group, advance: Callable[[int], object]) -> list[Entry]:
        entries = [Entry(model, group, method) for method in self._methods]
        for start in range(0, len(group), PAIRS_PER_TURN):
            pairs = group.pairs(slice(start, start + PAIRS_PER_TURN))
            for entry in entries:
                for pair in pairs:
                    if not entry.failed:
                        entry.trials.append(self._attempt(entry, pair))
            advance(len(pairs))
        return entries

    def _attempt(self, entry: Entry, pair: Pair) -> Trial:
        name = entry.method.name
        call = (run_trial, entry.method, entry.model, pair, self._clock)
        try:
            if (name, entry.model) not in self._warm:  # imports, weights and first allocations
                self._workers[name].call(self._timeout, *call)
                self._warm.add((name, entry.model))
            return self._workers[name].call(self._timeout, *call)
        except Fault as fault:
            entry.faults.append(str(fault))
            self._warm = {key for key in self._warm if key[0] != name}
            return Trial()
