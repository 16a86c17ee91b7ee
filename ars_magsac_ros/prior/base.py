"""What `load_prior` returns, and the back end that needs no torch."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from .. import _prior
from .inputs import Matches, Size, View, checked_sizes, finite_rows
from .model_file import StoredModel

Problem = tuple[Matches, View, View]

_LEAST_WEIGHT = 1e-3


class Prior(ABC):
    """A trained network, from `load_prior`. Threads may share it."""

    compiled: _prior.PriorModel | None = None  # internal: the estimator calls it from C++

    @property
    def device(self) -> str:
        """Where it runs at present: "cpu", "cuda" or "cuda:N"."""
        return "cpu"

    def predict(
        self, matches: Matches, view1: View, view2: View | None = None
    ) -> NDArray[np.float32]:
        """Each match's inlier probability; zero for a row with NaN or infinity.

        A view is a `Camera` or (width, height). `view2` defaults to `view1`.
        """
        return self.predict_batch([(matches, view1, view1 if view2 is None else view2)])[0]

    @abstractmethod
    def predict_batch(self, problems: Iterable[Problem]) -> list[NDArray[np.float32]]:
        """`predict` for each (matches, view1, view2). The pairs may differ in size."""


class Prediction:
    """One pair on its way through a model: the `rows` that it gets, and their log-outputs."""

    def __init__(self, model: StoredModel, matches: Matches) -> None:
        self._is_calibrated = model.is_calibrated
        self._finite = familiar = finite_rows(matches)
        if matches.snn_ratio is not None and model.max_snn_ratio < 1:
            passing = self._finite & (matches.snn_ratio < model.max_snn_ratio)
            familiar = passing if passing.any() else familiar
        self.rows = np.flatnonzero(familiar)
        self.logarithms = np.full(len(matches), -np.inf, np.float32)

    def probabilities(self) -> NDArray[np.float32]:
        """Sampling weights have no scale of their own, so the best match gets one."""
        if self._is_calibrated or not len(self.rows):
            return np.exp(self.logarithms)
        relative = np.exp(self.logarithms - self.logarithms.max())
        return (self._finite * (_LEAST_WEIGHT + (1 - _LEAST_WEIGHT) * relative)).astype(np.float32)


class CompiledPrior(Prior):
    """The compact network in C++."""

    def __init__(self, model: StoredModel) -> None:
        self._model = model
        self._network = _prior.CompactModel(
            [(weights.T, biases) for weights, biases in model.compact_layers()]
        )
        if model.is_calibrated and model.max_snn_ratio >= 1:
            self.compiled = self._network

    def predict_batch(self, problems: Iterable[Problem]) -> list[NDArray[np.float32]]:
        return [self._predict(problem[0], checked_sizes(*problem)) for problem in problems]

    def _predict(self, matches: Matches, sizes: tuple[Size, Size]) -> NDArray[np.float32]:
        if self.compiled is not None:
            return self.compiled.predict(matches, *sizes)
        prediction = Prediction(self._model, matches)
        outputs = self._network.predict(matches[prediction.rows], *sizes)
        prediction.logarithms[prediction.rows] = np.log(outputs)
        return prediction.probabilities()

    def __reduce__(self) -> tuple[type[CompiledPrior], tuple[StoredModel]]:
        return CompiledPrior, (self._model,)
