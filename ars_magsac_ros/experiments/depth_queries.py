"""Queries for absolute pose with surface normals, from recordings with depth and true poses."""

from __future__ import annotations

import argparse
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..absolute_pose import AbsolutePose
from ..datasets import Frame, open_sequence
from ..datasets.localisations import Query
from ..features import create_detector, match_features
from ..geometry.epipolar import Array
from ..geometry.poses import invert
from .trials import positive

INLIER_PX = 3.0
FEWEST_INLIERS = 30
RIGHT_DEG = 5.0
# A normal is that of the plane through the depths at these offsets from a keypoint, in pixels.
_WINDOW = np.mgrid[-9:10:3, -9:10:3].reshape(2, -1).T


@dataclass(frozen=True, eq=False, kw_only=True)
class DepthQuery(Query):
    """The first view's depth gives the points, and their `normals` (NaN beside a hole)."""

    recording: str
    normals: Array
    is_inlier: NDArray[np.bool_]

    def is_found_by(self, pose: AbsolutePose) -> bool:
        return self.error_deg(pose.R, pose.t) < RIGHT_DEG


def add_recording_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("recordings", nargs="+", metavar="RECORDINGS", help="with depth and ground truth")
    add("--gap", type=positive, default=5, metavar="N", help="frames from reference to query")
    add("--max-frames", type=positive, metavar="N", help="of each recording, after the gaps")


def load_queries(args: argparse.Namespace) -> list[DepthQuery]:
    """Every `gap`-th frame is the query of the one before, if enough of its matches are true."""
    queries = [query for path in args.recordings for query in _queries(path, args)]
    queries = [query for query in queries if query.is_inlier.sum() >= FEWEST_INLIERS]
    if not queries:
        raise ValueError(f"no frame with depth and a true pose has {FEWEST_INLIERS} true matches")
    return queries


def _queries(path: str, args: argparse.Namespace) -> Iterator[DepthQuery]:
    detector = create_detector("rootsift")
    recent: deque = deque(maxlen=2)
    for frame in open_sequence(path, scale="depth", step=args.gap, max_frames=args.max_frames):
        if frame.image is None or frame.camera is None:
            raise ValueError(f"{path} needs images and a calibration")
        if frame.depth is None or frame.world_from_camera is None:
            continue
        recent.append((frame, detector.detect(frame.image)))
        if len(recent) < 2:
            continue
        reference, features = recent[0]
        matches = match_features(features, recent[1][1])
        points = _points_at(reference, matches.points1)
        known = np.isfinite(points[:, 0])
        matches, points = matches[known], points[known]
        motion = invert(frame.world_from_camera) @ reference.world_from_camera
        R, t = motion[:3, :3], motion[:3, 3]
        seen = points @ R.T + t
        off_ray = seen / np.linalg.norm(seen, axis=1)[:, None] - frame.camera.rays(matches.points2)
        yield DepthQuery(
            *(matches, reference.camera, frame.camera, R, t),
            points=points,
            recording=path,
            normals=_normals_at(reference, matches.points1),
            is_inlier=np.linalg.norm(off_ray, axis=1) * frame.camera.K[0, 0] < INLIER_PX,
        )


def _points_at(frame: Frame, pixels: Array) -> Array:
    assert frame.camera is not None and frame.depth is not None
    last = np.array(frame.depth.shape[::-1]) - 1
    columns, rows = np.clip(np.rint(pixels).astype(int), 0, last).T
    depths = np.where(frame.depth[rows, columns] > 0, frame.depth[rows, columns], np.nan)
    rays = frame.camera.rays(pixels)
    return rays * (depths / rays[:, 2])[:, None]


def _normals_at(frame: Frame, pixels: Array) -> Array:
    patches = _points_at(frame, (pixels[:, None] + _WINDOW).reshape(-1, 2))
    patches = patches.reshape(len(pixels), len(_WINDOW), 3)
    centred = np.nan_to_num(patches - patches.mean(axis=1, keepdims=True))
    normals = np.linalg.eigh(centred.transpose(0, 2, 1) @ centred)[1][:, :, 0]
    normals[np.isnan(patches.sum(axis=(1, 2)))] = np.nan
    return normals
