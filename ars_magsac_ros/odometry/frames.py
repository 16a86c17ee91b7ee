"""Internal. A frame's keypoints, with the ranges that depth or a second camera give them."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import cv2
import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _odometry
from ..camera import Camera
from ..features import Features
from ..geometry.poses import invert
from . import rigid
from .rigid import Array

DEFAULT_PIXEL = 1 / 500  # radians, where no camera is known
MIN_BASELINE = 1e-3  # metres
MIN_RANGES = 15  # fewer are taken for a drop-out
DEPTH_NOISE = 0.01  # relative; calibration and timing make it more than the data sheet's
INVERSE_DEPTH_NOISE = 0.002  # 1/m: a camera that triangulates errs by the square of the depth
DEPTH_EDGE = 0.04  # relative bend of the inverse depth, which is linear on a plane
SIZE_POWER = 0.75
MIN_STEREO_SHARE = 0.1  # of the features; a wrong calibration leaves only chance matches
UNMATCHED = "the two images do not match: check the stereo calibration and the stamps"
SWAPPED = "the left and right cameras are swapped, or the baseline has the wrong sign"


class QuantisedFeatures(Features):
    """Float descriptors as the map keeps them. Their bytes are numbers, not bit strings."""

    __slots__ = ()


def quantised(features: Features) -> Features:
    """A quarter of the size, and the same to the odometry. Bytes stay as they are."""
    if features.descriptors.dtype == np.uint8:
        return features
    rows = _odometry.quantised(features.descriptors)
    return QuantisedFeatures(
        features.points, descriptors=rows, scale=features.scale, angle=features.angle
    )


def _no_keypoints() -> _odometry.Frame:
    return _odometry.Frame(np.empty((0, 6)), np.empty((0, 0), np.uint8), False)


@dataclass(eq=False)
class View:
    """`fault` says why the ranges are not used. `depth` is kept until there are keypoints."""

    frame: _odometry.Frame = field(default_factory=_no_keypoints)
    camera: Camera | None = None
    has_features: bool = False
    depth: NDArray[np.float32] | None = None
    # With depth, for checking it: each feature's ray, and its point or NaN.
    rays: Array | None = None
    points: Array | None = None
    fault: str = ""
    map: _odometry.LocalMap | None = None  # in which the frame has a pose

    @property
    def pixel(self) -> float:
        return DEFAULT_PIXEL if self.camera is None else 1 / float(self.camera.K[0, 0])

    @property
    def has_depth(self) -> bool:
        return self.depth is not None or self.points is not None

    @property
    def has_ranges(self) -> bool:
        return self.frame.ranged() >= MIN_RANGES

    def take_rays(self, rays: Array) -> None:
        """Without features, the inliers of its pairs are all that is known of a frame."""
        if self.has_features or not len(rays):
            return
        rows = _keypoint_rows(rays, None)
        if not self.fault:
            rows[:, 4:] = self._ranges(rays)
        self.frame.extend(rows)

    def points_along(self, rays: Array) -> Array:
        """Without features: the points that the depth image puts on these rays, or NaN."""
        return _points(rays, self._ranges(rays)[:, 0])

    def set_ranges_aside(self, fault: str) -> None:
        self.fault = fault
        self.frame.drop_ranges()

    def _ranges(self, rays: Array) -> Array:
        if self.depth is None or self.camera is None or not len(rays):
            return np.zeros((len(rays), 2))
        return _measured_ranges(self.depth, _pixels(self.camera, rays), rays)


def _points(rays: Array, inverse_ranges: Array) -> Array:
    return rays / np.where(inverse_ranges > 0, inverse_ranges, np.nan)[:, None]


def make_view(features: Features | None, camera: Camera, depth: ArrayLike | None = None) -> View:
    if not isinstance(camera, Camera):
        raise ValueError(f"camera must be an ars.Camera, not {type(camera).__name__}")
    image = None if depth is None else _checked_depth(depth, camera)
    if features is None:
        return View(camera=camera, depth=None if image is None else image.copy())
    if not isinstance(features, Features):
        raise ValueError(f"features must be Features or None, not {type(features).__name__}")
    descriptors = features.descriptors
    is_binary = descriptors.dtype == np.uint8 and not isinstance(features, QuantisedFeatures)
    if descriptors.dtype != np.uint8:
        descriptors = _odometry.quantised(descriptors)
    rays = camera.rays(features.points.astype(np.float64))
    rows, points = _keypoint_rows(rays, features.scale), features.points
    if not np.isfinite(rows).all():
        usable = np.isfinite(rows).all(axis=1)
        rows, descriptors, points = rows[usable], descriptors[usable], points[usable]
    if image is not None:
        rows[:, 4:] = _measured_ranges(image, points, rows[:, :3])
    view = View(_odometry.Frame(rows, descriptors, is_binary), camera, has_features=True)
    if image is not None:
        view.rays, view.points = rows[:, :3], _points(rows[:, :3], rows[:, 4])
    return view


def make_stereo_view(
    features: tuple[Features | None, Features],
    cameras: tuple[Camera, Camera | None],
    right_from_left: ArrayLike | None,
) -> View:
    """The left image's view, with ranges from the right."""
    if features[0] is None or cameras[1] is None or right_from_left is None:
        raise ValueError("right_features need features, right_camera and right_from_left")
    left_from_right = invert(rigid.checked_transform("right_from_left", right_from_left))
    if np.linalg.norm(left_from_right[:3, 3]) < MIN_BASELINE:
        raise ValueError("the stereo baseline is zero: right_from_left has no translation")
    left, right = make_view(features[0], cameras[0]), make_view(features[1], cameras[1])
    fewest = min(len(left.frame), len(right.frame))
    if fewest < 2 * MIN_RANGES:
        return left
    matched, in_front, behind = left.frame.match_stereo(right.frame, left_from_right, left.pixel)
    is_swapped = behind > max(in_front, MIN_RANGES)
    if matched < MIN_STEREO_SHARE * fewest and not is_swapped:
        # Unless they are rectified, swapped images do not even share their epipolar lines.
        first, second = make_view(features[1], cameras[0]), make_view(features[0], cameras[1])
        is_swapped = first.frame.match_stereo(second.frame, left_from_right, left.pixel)[1] > max(
            3 * matched, MIN_RANGES
        )
        left.set_ranges_aside(UNMATCHED)
    if is_swapped:
        left.set_ranges_aside(SWAPPED)
    return left


def _keypoint_rows(rays: Array, sizes: NDArray[np.float32] | None) -> Array:
    """As `_odometry.Frame` takes them: ray, relative noise, inverse range and its weight."""
    rows = np.zeros((len(rays), 6))
    rows[:, :3], rows[:, 3] = rays, 1.0
    if sizes is not None and len(sizes):
        typical = np.partition(sizes, len(sizes) // 2)[len(sizes) // 2]
        rows[:, 3] = (0.3 + 0.7 * sizes / typical) ** SIZE_POWER  # large features are less sharp
    return rows


def _checked_depth(depth: ArrayLike, camera: Camera) -> NDArray[np.float32]:
    image = np.asarray(depth)
    if image.ndim != 2 or image.dtype.kind != "f":
        raise ValueError(
            f"depth must be an (H, W) array of metres as floats, not {image.shape} {image.dtype}"
        )
    if image.shape != (camera.height, camera.width):
        raise ValueError(
            f"the depth image is {image.shape[1]} x {image.shape[0]}, but the camera's is "
            f"{camera.width} x {camera.height}: use depth that is registered to the image"
        )
    return np.ascontiguousarray(image, np.float32)


def _measured_ranges(depth: NDArray[np.float32], pixels: NDArray[Any], rays: Array) -> Array:
    """Inverse ranges and their weights (N, 2). Zeros at holes and edges of the depth image."""
    height, width = depth.shape
    step = max(1, round(width / 320))
    x, y = np.rint(np.clip(pixels, -1, max(width, height))).astype(np.intp).T
    is_inside = (x >= step) & (y >= step) & (x < width - step) & (y < height - step)
    around = step * (width * np.arange(-1, 2)[:, None] + np.arange(-1, 2)).reshape(9, 1)
    with np.errstate(all="ignore"):
        inverse = 1 / depth.take(y * width + x + around, mode="clip")
        centre = inverse[4]
        bend = np.abs(inverse[:4] + inverse[:4:-1] - 2 * centre).max(axis=0)
        is_usable = is_inside & (inverse.min(axis=0) > 0) & (bend < DEPTH_EDGE * centre)
        value = inverse.mean(axis=0) * rays[:, 2]
        slope = (inverse.max(axis=0) - inverse.min(axis=0)) / (4 * step)  # over about a pixel
        variance = INVERSE_DEPTH_NOISE**2 + (DEPTH_NOISE * value) ** 2 + slope**2
        return np.where(is_usable & (value > 0), [value, 1 / variance], 0.0).T


def _pixels(camera: Camera, rays: Array) -> Array:
    """The inverse of `camera.rays`."""
    ahead = np.column_stack([rays[:, :2], np.maximum(rays[:, 2], 1e-3)])[None]
    is_fisheye = camera.distortion_model == "equidistant"
    coefficients = np.zeros(4 if is_fisheye else 8)
    given = camera.distortion[: len(coefficients)]
    coefficients[: len(given)] = given
    project = cv2.fisheye.projectPoints if is_fisheye else cv2.projectPoints
    pixels = project(ahead, np.zeros(3), np.zeros(3), np.array(camera.K), coefficients)[0]
    return np.nan_to_num(np.asarray(pixels, np.float64).reshape(-1, 2), nan=-1.0)
