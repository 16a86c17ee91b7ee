"""The rows of the benchmark, with their settings."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache, partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import ars_magsac_ros as ars

from ..datasets.pair_set import Pair
from ..matches import OPTIONAL_COLUMNS
from . import peers
from .trial import Method, Solution, Stopwatch

REFERENCE = "poselib-tuned"
PEER_MAX_SNN_RATIO = 0.8


def solve_ours(pair: Pair, model: str, stopwatch: Stopwatch, **options: Any) -> Solution:
    """The clock starts at the arrays, as it does for a peer."""
    given, cameras = pair.matches, (pair.camera1, pair.camera2)
    columns = {name: getattr(given, name) for name in OPTIONAL_COLUMNS}
    sizes = [peers.image_size(camera) for camera in cameras]
    with stopwatch:
        matches = ars.Matches(given.points1, given.points2, **columns)
        if model == "E":
            pose = ars.estimate_relative_pose(matches, *map(rebuilt, cameras), **options)
            return Solution(R=pose.R, t=pose.t, prior_seconds=pose.prior_time)
        found = ars.estimate_fundamental(matches, *sizes, **options)
    return Solution(F=found.F, inliers=found.inliers, prior_seconds=found.prior_time)


def rebuilt(camera: ars.Camera) -> ars.Camera:
    """A pair set's keypoints are undistorted."""
    return ars.Camera(camera.K, camera.width, camera.height)


@cache
def _load_once(weights: Path) -> Any:
    return ars.load_prior(weights, device="cpu")


def _solve_with_weights(weights: Path, pair: Pair, model: str, stopwatch: Stopwatch) -> Solution:
    return solve_ours(pair, model, stopwatch, prior=_load_once(weights))


def method_with_weights(weights: Path) -> Method:
    _load_once(weights)  # a bad file is an error now, rather than a failed row later
    label = f"ARS-MAGSAC, {weights.name}"
    return Method("ars-weights", label, partial(_solve_with_weights, weights))


def all_methods(peer_threshold: float | None = None) -> dict[str, Method]:
    """Each peer's thresholds, for E and for F, are its best on the `train` pair sets."""

    def peer(
        name: str, solve: Callable[..., Solution], E: float, F: float, label: str = ""
    ) -> Method:
        thresholds = {"E": peer_threshold or E, "F": peer_threshold or F}
        library = name.partition("-")[0].replace("opencv", "cv2")
        solve = partial(solve, thresholds=thresholds)
        return Method(name, label or name, solve, library, PEER_MAX_SNN_RATIO)

    def opencv(flag: str, E: float, F: float) -> Method:
        name = "opencv-" + flag.removeprefix("USAC_").lower()
        return peer(name, partial(peers.solve_opencv, flag=flag), E, F, f"OpenCV {flag}")

    with_snn = partial(solve_ours, prior="snn")
    tuned, untuned = (partial(peers.solve_poselib, tuned=tuned) for tuned in (True, False))
    methods = [
        Method("ars", "ARS-MAGSAC", solve_ours),
        Method("ars-snn", "ARS-MAGSAC, SNN prior", with_snn),
        Method("ars-snn-0.8", "ARS-MAGSAC, SNN prior, below 0.8", with_snn, max_snn_ratio=0.8),
        peer(REFERENCE, tuned, E=1.0, F=1.0, label="PoseLib, tuned"),
        peer("poselib", untuned, E=1.0, F=1.0, label="PoseLib, default limits"),
        opencv("USAC_PROSAC", E=0.5, F=1.0),
        opencv("USAC_MAGSAC", E=0.125, F=0.25),
        opencv("RANSAC", E=0.25, F=0.25),
        opencv("LMEDS", E=1.0, F=1.0),  # which ignores them
        peer("pycolmap", peers.solve_pycolmap, E=1.0, F=2.0),
        peer("pymagsac", peers.solve_pymagsac, E=2.0, F=2.0),
        peer("pygcransac", peers.solve_pygcransac, E=0.5, F=1.0),
        peer("pysuperansac", peers.solve_pysuperansac, E=4.0, F=2.0),
    ]
    return {method.name: method for method in methods}


def split_by_installation(methods: Sequence[Method]) -> tuple[list[Method], list[str]]:
    """The methods that can run, and the libraries that the others lack."""
    missing = sorted({method.library for method in methods if find_spec(method.library) is None})
    return [method for method in methods if method.library not in missing], missing
