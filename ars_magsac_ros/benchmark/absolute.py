"""The benchmark's rows and queries for absolute pose."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

import ars_magsac_ros as ars

from ..datasets.localisations import Localiser, Query
from ..datasets.pair_set import Pair
from ..geometry.epipolar import Array
from . import peers, scenes
from .methods import REFERENCE, rebuilt
from .trial import Method, Solution, Stopwatch


@dataclass(frozen=True)
class QueryGroup(scenes.Group):
    queries: list[Query]

    def pairs(self, rows: slice = slice(None)) -> list[Pair]:
        return [*self.queries[rows]]


def load_groups(paths: Sequence[Path], max_pairs: int | None = None) -> list[QueryGroup]:
    """A query for each of the benchmark's pairs that has enough points."""
    localiser = cache(Localiser)
    groups = []
    for group in scenes.load_groups(paths, max_pairs):
        made = [(entry, localiser(entry[0]).query(entry[1])) for entry in group.entries]
        kept = [(entry, query) for entry, query in made if query is not None]
        if not kept:
            raise ValueError(
                f"{group.name} gives no query: an image must be in two pairs with true poses, so "
                "that one of them can triangulate the points for the other"
            )
        groups.append(QueryGroup(group.name, *map(list, zip(*kept, strict=True))))
    return groups


def correspondences_of(
    query: Query, *, with_reference: bool = False, normals: Array | None = None
) -> ars.Correspondences:
    matches = query.matches
    columns: dict[str, Any] = {"snn_ratio": matches.snn_ratio, "score": matches.score}
    if with_reference:
        pose = {} if normals is None else {"R": np.eye(3), "t": np.zeros(3)}
        columns |= {"scale": matches.scale2, "angle": matches.angle2, "normals": normals}
        shapes = {"scale": matches.scale1, "angle": matches.angle1}
        columns["reference"] = ars.ReferenceView(matches.points1, query.camera1, **shapes, **pose)
    return ars.Correspondences(matches.points2, query.points, **columns)


def solve_ours(query: Query, _: str, stopwatch: Stopwatch, *, with_reference: bool) -> Solution:
    with stopwatch:
        correspondences = correspondences_of(query, with_reference=with_reference)
        found = ars.estimate_absolute_pose(correspondences, rebuilt(query.camera2))
    return Solution(R=found.R, t=found.t, prior_seconds=found.prior_time)


def solve_poselib(
    query: Query, _: str, stopwatch: Stopwatch, *, threshold: float, tuned: bool
) -> Solution:
    import poselib

    options = {"max_reproj_error": threshold, "progressive_sampling": True}
    if tuned:
        options |= {"min_iterations": peers.MIN_ITERATIONS, "max_iterations": peers.MAX_ITERATIONS}
    pixels, points = _best_first(query)
    camera = peers.pinhole(query.camera2)
    with stopwatch:
        pose, _ = poselib.estimate_absolute_pose(pixels, points, camera, options)
    return Solution(R=pose.R, t=pose.t)


def solve_opencv(query: Query, _: str, stopwatch: Stopwatch, *, threshold: float) -> Solution:
    import cv2

    cv2.setNumThreads(1)
    pixels, points = _best_first(query)
    options: dict[str, Any] = {
        "iterationsCount": peers.MAX_ITERATIONS,
        "reprojectionError": threshold,
        "confidence": peers.CONFIDENCE,
        "flags": cv2.SOLVEPNP_AP3P,
    }
    with stopwatch:
        found, turn, t, _ = cv2.solvePnPRansac(points, pixels, query.camera2.K, None, **options)
    return Solution(R=cv2.Rodrigues(turn)[0], t=t.ravel()) if found else Solution()


def _best_first(query: Query) -> tuple[Array, Array]:
    matches = query.matches
    ranks = np.zeros(len(matches)) if matches.score is None else -matches.score
    order = np.argsort(ranks if matches.snn_ratio is None else matches.snn_ratio, kind="stable")
    return matches.points2[order], query.points[order]


def all_methods(peer_threshold: float | None = None) -> dict[str, Method]:
    """Every method gets all of a query's correspondences."""

    def method(name: str, label: str, solve: Callable[..., Solution], **settings: Any) -> Method:
        library = {solve_poselib: "poselib", solve_opencv: "cv2"}.get(solve, "ars_magsac_ros")
        return Method(name, label, partial(solve, **settings), library)

    poselib_px, opencv_px = peer_threshold or 4.0, peer_threshold or 3.0
    methods = [
        method("ars", "ARS-MAGSAC", solve_ours, with_reference=False),
        method("ars-reference", "ARS-MAGSAC, reference view", solve_ours, with_reference=True),
        method(REFERENCE, "PoseLib, tuned", solve_poselib, threshold=poselib_px, tuned=True),
        method(
            "poselib", "PoseLib, default limits", solve_poselib, threshold=poselib_px, tuned=False
        ),
        method("opencv-ransac", "OpenCV AP3P", solve_opencv, threshold=opencv_px),
    ]
    return {method.name: method for method in methods}
