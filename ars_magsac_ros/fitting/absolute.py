"""Fits or checks the `probability` of absolute poses; see docs/development.md."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.random import Generator
from tqdm import tqdm

from .. import _core
from ..absolute_pose import DEFAULT_KEYWORDS, absolute_task
from ..benchmark.absolute import QueryGroup, correspondences_of
from ..datasets.localisations import Query
from ..estimate import prior_source
from ..files.result_tables import Results
from ..matches import Matches
from ..options import Options
from . import absolute_situations as situations
from .probability import header
from .regression import Regression, fit_regression
from .reliability import Reliability
from .trials import RIGHT_DEG

# Chosen by the log loss on held-out scenes.
_HIDDEN_UNITS = 8
_DECAY = 3.0

# A query, and the keywords of `outcome`.
Trial = tuple[Query, dict[str, Any]]


def outcome(query: Query, with_reference: bool = False, **keywords: Any) -> dict[str, Any]:
    """The fields of the result, its `error` in degrees and, with a pose, its `evidence`."""
    options = Options(**DEFAULT_KEYWORDS | keywords)
    given = correspondences_of(query, with_reference=with_reference)
    task = absolute_task(given, query.camera2, options.prior)
    settings = *prior_source(options.prior, task[0]), options.compile(keeps_evidence=True)
    fields = _core.estimate_absolute_pose(*task, *settings)
    return {**fields, "error": query.error_deg(fields.get("R"), fields.get("t"))}


def fitted_header(groups: Sequence[QueryGroup], rng: Generator) -> str:
    queries = [query for group in groups for query in group.queries]
    return header({"absolute": fit(training_trials(queries, rng))}, "absolute")


def training_trials(queries: Sequence[Query], rng: Generator) -> Iterator[Trial]:
    """Each query twice as it is, once in a hard variation, and simulated ones beside it."""
    for query in queries:
        if rng.random() < 0.5:
            hard = situations.with_few_inliers(query, round(5 * 12 ** rng.random()), rng)
        else:
            hard = situations.with_one_patch(query, round(8 * 15 ** rng.random()), rng)
        for one in (query, query, hard):
            yield _with_any_prior(one, rng)
        yield situations.marker(rng), _any_limits(rng)
        if (kind := rng.random()) < 0.6:
            simulate = situations.cloud if kind < 0.5 else situations.mirrored_map
            yield simulate(rng), _any_limits(rng)


def fit(trials: Iterable[Trial]) -> Regression:
    outcomes = (outcome(query, **keywords) for query, keywords in tqdm(trials, disable=None))
    rows = [[*one["evidence"], one["error"] < RIGHT_DEG] for one in outcomes if "evidence" in one]
    table = np.array(rows)
    return fit_regression(table[:, :-1], table[:, -1], hidden=_HIDDEN_UNITS, decay=_DECAY)


def check(groups: Sequence[QueryGroup], rng: Generator) -> Results:
    cases: dict[str, list[Query]] = {}
    for group in groups:
        name, queries = group.name, group.queries
        cases[name] = queries
        cases[f"{name}, 15 true"] = [situations.with_few_inliers(one, 15, rng) for one in queries]
        cases[f"{name}, a patch of 30"] = [situations.with_one_patch(q, 30, rng) for q in queries]
    for simulate in (situations.marker, situations.cloud):
        cases[f"simulated {simulate.__name__}s"] = [simulate(rng) for _ in range(1000)]
    rows = [{"Queries": name, **Reliability.of(cases[name], outcome).figures()} for name in cases]
    return Results("With the default options, and no reference view.", rows)


def _any_limits(rng: Generator) -> dict[str, Any]:
    threshold = float(rng.choice([2, 3, 3, 3, 3, 4, 6]))
    return {"threshold": threshold, "max_iterations": int(rng.choice([1000, 10_000]))}


def _with_any_prior(query: Query, rng: Generator) -> Trial:
    keywords, kind, matches = _any_limits(rng), rng.random(), query.matches
    if kind < 0.2:
        query = replace(query, matches=Matches(matches.points1, matches.points2))
    elif kind < 0.3:
        is_true = situations.true_errors(query) < 3
        logits = rng.uniform(0, 4) * (is_true - 0.5) + rng.normal(rng.normal(), 1, len(matches))
        keywords["prior"] = 1 / (1 + np.exp(-logits))
    return query, keywords | {"with_reference": kind > 0.65}
