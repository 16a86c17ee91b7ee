"""Logistic regression, with an optional hidden layer beside the linear part."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from ..geometry.epipolar import Array


@dataclass(frozen=True)
class Regression:
    """Row 0 of `weights` is the linear part, and the others are hidden units. Biases come last."""

    weights: Array
    outputs: Array

    def __call__(self, inputs: Array) -> Array:
        sums = inputs @ self.weights[:, :-1].T + self.weights[:, -1]
        return expit(sums[:, 0] + np.tanh(sums[:, 1:]) @ self.outputs)


def fit_regression(
    inputs: Array, labels: Array, *, hidden: int = 0, decay: float = 1.0, steps: int = 400
) -> Regression:
    """Minimises the log loss, plus `decay` / 2 times the squared weights of standardised inputs."""
    mean, spread = inputs.mean(axis=0), inputs.std(axis=0)
    per_spread = (spread > 1e-6) / np.maximum(spread, 1e-6)
    table = np.column_stack([(inputs - mean) * per_spread, np.ones(len(inputs))]).astype(np.float32)
    shape = (1 + hidden, table.shape[1])
    decays = np.r_[np.tile([*[decay] * inputs.shape[1], 0], 1 + hidden), [decay] * hidden]

    def unpack(vector: Array) -> tuple[Array, Array]:
        return vector[: len(vector) - hidden].reshape(shape), vector[len(vector) - hidden :]

    def loss_and_gradient(vector: Array) -> tuple[float, Array]:
        weights, outputs = unpack(vector.astype(np.float32))
        sums = table @ weights.T
        units = np.tanh(sums[:, 1:])
        logits = sums[:, 0] + units @ outputs
        loss = (np.logaddexp(0, logits) - labels * logits).sum(dtype=np.float64)
        slope = (expit(logits) - labels).astype(np.float32)
        slopes = np.column_stack([slope, slope[:, None] * outputs * (1 - units**2)])
        gradient = np.r_[(slopes.T @ table).ravel(), slope @ units]
        return loss + decays @ vector**2 / 2, gradient + decays * vector

    start = np.random.default_rng(0).normal(0, 0.2, len(decays))
    found = minimize(
        loss_and_gradient, start, jac=True, method="L-BFGS-B", options={"maxiter": steps}
    )
    weights, outputs = unpack(found.x)
    slopes = weights[:, :-1] * per_spread
    return Regression(np.column_stack([slopes, weights[:, -1] - slopes @ mean]), outputs)
