"""P1AC against P3P, as the share of inliers falls."""

from __future__ import annotations

import argparse
import time
from dataclasses import replace

import numpy as np

from ..absolute_pose import estimate_absolute_pose
from ..benchmark.absolute import correspondences_of
from ..files.result_tables import Results, Row
from ..matches import Matches
from .depth_queries import (
    FEWEST_INLIERS,
    RIGHT_DEG,
    DepthQuery,
    add_recording_arguments,
    load_queries,
)

_SHARES = (0.5, 0.2, 0.1, 0.05, 0.02)

add_arguments = add_recording_arguments


def run(args: argparse.Namespace) -> Results:
    queries = load_queries(args)
    rng = np.random.default_rng(0)
    rows: list[Row] = []
    for share in _SHARES:
        diluted = [_with_inlier_share(query, share, rng) for query in queries]
        measured = [[_measure(query, p1ac) for p1ac in (False, True)] for query in diluted]
        row: Row = {"Inliers, %": round(100 * share)}
        for solver, (found, iterations, milliseconds) in zip(
            ("P3P", "P1AC"), np.mean(measured, axis=0), strict=True
        ):
            row[f"{solver} found, %"] = 100 * found
            row[f"{solver} samples"] = round(iterations)
            row[f"{solver} ms"] = milliseconds
        rows.append(row)
    return Results(
        f"{len(queries)} queries, each with {FEWEST_INLIERS} true matches among wrong ones, "
        f"and no prior. Found means within {RIGHT_DEG:g} degrees. Times are CPU times.",
        rows,
    )


def _with_inlier_share(query: DepthQuery, share: float, rng: np.random.Generator) -> DepthQuery:
    """A wrong one pairs a point of the query with a random pixel, and another's size and angle."""
    true = rng.choice(np.flatnonzero(query.is_inlier), FEWEST_INLIERS, replace=False)
    wrong = round(FEWEST_INLIERS / share) - FEWEST_INLIERS
    order = rng.permutation(FEWEST_INLIERS + wrong)
    rows1, rows2 = (np.r_[true, rng.choice(len(query.points), wrong)][order] for _ in range(2))
    first, second = query.matches[rows1], query.matches[rows2]
    is_inlier = order < FEWEST_INLIERS
    anywhere = rng.random((len(order), 2)) * (query.camera2.width, query.camera2.height)
    matches = Matches(
        first.points1,
        np.where(is_inlier[:, None], second.points2, anywhere),
        scale1=first.scale1,
        scale2=second.scale2,
        angle1=first.angle1,
        angle2=second.angle2,
    )
    points, normals = query.points[rows1], query.normals[rows1]
    return replace(query, matches=matches, points=points, normals=normals, is_inlier=is_inlier)


def _measure(query: DepthQuery, p1ac: bool) -> tuple[bool, int, float]:
    given = correspondences_of(query, with_reference=p1ac, normals=query.normals)
    start = time.thread_time()
    found = estimate_absolute_pose(given, query.camera2, prior="uniform")
    milliseconds = 1e3 * (time.thread_time() - start)
    return query.is_found_by(found), found.iterations, milliseconds
