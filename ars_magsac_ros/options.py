"""Internal: the keyword options of the estimate functions, with their defaults and ranges."""

from __future__ import annotations

import difflib
import math
from dataclasses import dataclass, fields
from functools import cached_property, lru_cache
from numbers import Integral, Real
from typing import Any

import numpy as np

from . import _core

PRIORS = ("network", "snn", "uniform")
SAMPLERS = ("ar", "uniform", "prosac", "importance")
THRESHOLD_RANGE = (1e-3, 1e3)
MAX_ITERATIONS = 10**9


@dataclass(frozen=True, eq=False, kw_only=True)
class Options:
    """See docs/python_api.md. An array prior is checked later, against the matches."""

    prior: Any = "network"
    sampler: str = "ar"
    threshold: float = 2.0
    confidence: float = 0.99
    max_iterations: int = 1000
    time_limit: float | None = None
    seed: int = 0
    prior_weighting: bool = True

    def __post_init__(self) -> None:
        if isinstance(self.prior, str) and self.prior not in PRIORS:
            self._refuse("prior", f"{', '.join(PRIORS)}, an array or the result of load_prior")
        if not isinstance(self.sampler, str) or self.sampler not in SAMPLERS:
            self._refuse("sampler", f"one of {', '.join(SAMPLERS)}")
        low, high = THRESHOLD_RANGE
        if not (is_a_real(self.threshold) and low <= self.threshold <= high):
            self._refuse("threshold", f"from {low:g} to {high:g} pixels")
        if not (is_a_real(self.confidence) and 0 < self.confidence <= 1):
            self._refuse("confidence", "above 0 and at most 1")
        if not (_is_a(Integral, self.max_iterations) and 0 < self.max_iterations <= MAX_ITERATIONS):
            self._refuse("max_iterations", f"a whole number from 1 to {MAX_ITERATIONS:,}")
        if not (self.time_limit is None or (is_a_real(self.time_limit) and self.time_limit > 0)):
            self._refuse("time_limit", "a positive number of seconds, or None")
        if not (_is_a(Integral, self.seed) and 0 <= int(self.seed) < 2**64):
            self._refuse("seed", "a whole number from 0 to 2**64 - 1")
        if not isinstance(self.prior_weighting, bool | np.bool_):
            self._refuse("prior_weighting", "True or False")

    @staticmethod
    def from_keywords(keywords: dict[str, Any]) -> Options:
        if not keywords:
            return _DEFAULTS
        for name in keywords.keys() - _NAMES:
            close = difflib.get_close_matches(name, _NAMES, n=1)
            hint = f"did you mean {close[0]}?" if close else f"the options are {', '.join(_NAMES)}"
            raise UnknownOptionError(f"unknown option {name!r}; {hint}")
        if all(type(value) in _PLAIN_TYPES for value in keywords.values()):
            return _remembered(**keywords)
        return Options(**keywords)

    @cached_property
    def compiled(self) -> _core.Options:
        return self.compile()

    def compile(
        self,
        time_used: float = 0.0,
        isa: str = "auto",
        *,
        camera_prior: bool = True,
        keeps_evidence: bool = False,
    ) -> _core.Options:
        """The last three arguments serve tests and experiments."""
        return _core.Options(
            self.sampler,
            float(self.threshold),
            float(self.confidence),
            int(self.max_iterations),
            math.inf if self.time_limit is None else float(self.time_limit) - time_used,
            int(self.seed),
            bool(self.prior_weighting),
            isa,
            camera_prior,
            keeps_evidence,
        )

    def _refuse(self, name: str, wanted: str) -> None:
        raise ValueError(f"{name} must be {wanted}, not {getattr(self, name)!r}")


class UnknownOptionError(ValueError, TypeError):
    """Malformed input, and also what Python raises for an unknown keyword."""


def is_a_real(value: Any) -> bool:
    return _is_a(Real, value)


def _is_a(kind: type, value: Any) -> bool:
    return isinstance(value, kind) and not isinstance(value, bool)


_NAMES = tuple(field.name for field in fields(Options))
_DEFAULTS = Options()
# Callers repeat their options, and checking them costs a tenth of an easy estimate.
_PLAIN_TYPES = (str, int, float, bool, type(None))
_remembered = lru_cache(maxsize=32, typed=True)(Options)
