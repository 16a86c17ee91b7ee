"""The AR-Sampler's probabilities over the iterations, for absolute pose with P1AC."""

from __future__ import annotations

import argparse

import numpy as np

from .. import _core
from ..absolute_pose import estimate_absolute_pose
from ..benchmark.absolute import correspondences_of
from ..files.result_tables import Results, Row
from ..geometry.epipolar import Array
from ..prior import default_prior
from . import probabilities
from .depth_queries import INLIER_PX, RIGHT_DEG, DepthQuery, add_recording_arguments, load_queries

add_arguments = add_recording_arguments


def run(args: argparse.Namespace) -> Results:
    queries = [query for query in load_queries(args) if not query.is_inlier.all()]
    if not queries:
        raise ValueError("no query has both true inliers and outliers")
    scenes = [query.recording for query in queries]
    rows: list[Row] = []
    for name, predict in (("SNN", _snn_ranks), ("network", _network)):
        priors = [predict(query) for query in queries]
        labelled = [(prior, query.is_inlier) for prior, query in zip(priors, queries, strict=True)]
        for row in probabilities.trace(name, labelled, scenes, size=1):
            if limit := row["Iteration"]:
                row["Found, %"] = 100 * _share_found(queries, priors, limit)
            rows.append(row)
    return Results(
        f"{len(queries)} queries. True inliers lie within {INLIER_PX:g} px. Found means that P1AC, "
        f"with at most so many samples, is within {RIGHT_DEG:g} degrees.",
        rows,
        probabilities.plot(rows),
    )


def _snn_ranks(query: DepthQuery) -> Array:
    assert query.matches.snn_ratio is not None
    return _core.rank_probabilities(query.matches.snn_ratio)


def _network(query: DepthQuery) -> Array:
    return default_prior().predict(query.matches, query.camera1, query.camera2)


def _share_found(queries: list[DepthQuery], priors: list[Array], limit: int) -> float:
    is_found = []
    for query, prior in zip(queries, priors, strict=True):
        given = correspondences_of(query, with_reference=True, normals=query.normals)
        pose = estimate_absolute_pose(given, query.camera2, prior=prior, max_iterations=limit)
        is_found.append(query.is_found_by(pose))
    return float(np.mean(is_found))
