"""Fits `probability`, and writes cpp/tuning/probability_weights.hpp."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from tqdm import tqdm

from ..datasets.pair_set import PairSet
from .regression import Regression, fit_regression
from .trials import MODELS, RIGHT_DEG, outcome, training_trials

# Chosen by the log loss on held-out scenes.
_HIDDEN_UNITS = 16
_DECAY = {"pose": 20.0, "fundamental": 60.0}


def fit_probability(sets: Sequence[PairSet], per_set: int, seed: int) -> dict[str, Regression]:
    """A regression for each model, from its evidence to whether it was right."""
    rows: dict[str, list[list[float]]] = {model: [] for model in MODELS}
    trials = training_trials(sets, per_set, np.random.default_rng(seed))
    for pair, options in tqdm(trials, unit=" pairs", disable=None):
        for model in MODELS:
            found = outcome(pair, model, **options)
            if "evidence" in found:
                rows[model].append([*found["evidence"], found["error"] < RIGHT_DEG])
    tables = {model: np.array(table) for model, table in rows.items()}
    return {
        model: fit_regression(
            table[:, :-1], table[:, -1], hidden=_HIDDEN_UNITS, decay=_DECAY[model]
        )
        for model, table in tables.items()
    }


def header(regressions: Mapping[str, Regression], command: str = "probability") -> str:
    lines = [
        f"// Written by `python -m ars_magsac_ros.fitting {command}`; see docs/python_api.md.",
        "// The columns are the features of the evidence, then the bias.",
        "#pragma once\n\nnamespace ars::tuning {\n\n// clang-format off",
    ]
    for model, regression in regressions.items():
        name, (rows, columns) = f"k{model.title()}", regression.weights.shape
        lines.append(f"inline constexpr float {name}Weights[{rows}][{columns}] = {{")
        lines += [_wrapped(f"{{{_listed(row)}}},") for row in regression.weights]
        lines.append(f"}};\ninline constexpr float {name}Outputs[{rows - 1}] = {{")
        lines.append(_wrapped(_listed(regression.outputs) + "};"))
    return "\n".join([*lines, "// clang-format on\n\n}  // namespace ars::tuning\n"])


def _listed(values: Iterable[float]) -> str:
    return ", ".join(f"{round(value, 3) + 0.0:.3f}f" for value in values)


def _wrapped(text: str) -> str:
    return textwrap.fill(text, 100, initial_indent="  ", subsequent_indent="   ")
