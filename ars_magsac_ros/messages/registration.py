"""Brings depth onto an image's pixels: from another size, or from another camera."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from ..camera import Camera
from ..geometry.poses import Pose
from .depth import Depth
from .transform_tree import frame_name

Size = tuple[int, int]

_REGISTER = "use depth that is registered to the image, such as aligned_depth_to_color"
_SAME_PLACE = 0.002  # metres
_SAME_LENS = 0.05  # of the focal length; it allows for raw against rectified
_SAME_AXES = np.cos(np.radians(30))  # beyond this, one of the frames is not an optical one
_EDGE = 0.03  # the relative step in depth across which nothing is interpolated
_COARSER = 0.85  # the grid that points fall into, so that they leave no holes in it
_ENOUGH_COLUMNS = 400  # of the depth; the odometry samples it no finer
_WIDEST = 2.0  # tangent of the angle from the axis, beyond which depth is dropped


def resized_depth(depth: Depth, size: Size) -> Depth:
    """Depth of the same view, at the image's size."""
    (height, width), (new_width, new_height) = depth.shape, size
    if (width, height) == (new_width, new_height):
        return depth
    if abs(width * new_height - height * new_width) > max(width, height, *size):  # one's rounding
        raise ValueError(
            f"the depth's size is {width} x {height}, but the image's is {new_width} x "
            f"{new_height}, which is another shape; {_REGISTER}"
        )
    inverse = _reciprocal(depth)
    kinds = cv2.INTER_LINEAR, cv2.INTER_NEAREST_EXACT
    return _without_edges(*(cv2.resize(inverse, size, interpolation=kind) for kind in kinds))


def resizing_note(own: Sequence[int], size: Size) -> str:
    return (
        f"Depth of {own[0]} x {own[1]} is taken for the same view as the image of "
        f"{size[0]} x {size[1]}"
    )


class Registration:
    """Redraws one camera's depth as another would see it."""

    def __init__(self, depth_camera: Camera, camera: Camera, image_from_depth: Pose) -> None:
        self._depth_camera, self._camera, self._pose = depth_camera, camera, image_from_depth
        self._stride = max(1, round(depth_camera.width / _ENOUGH_COLUMNS))
        self.note = (
            f"Depth of {depth_camera.width} x {depth_camera.height}, from a camera "
            f"{1000 * np.linalg.norm(image_from_depth[:3, 3]):.0f} mm away, is registered to the "
            f"image of {camera.width} x {camera.height}"
        )

    def __call__(self, depth: Depth) -> Depth:
        own = self._depth_camera
        if depth.shape != (own.height, own.width):
            raise ValueError(
                f"the depth's size is {depth.shape[1]} x {depth.shape[0]}, but its CameraInfo is "
                f"for {own.width} x {own.height}"
            )
        (width, height), rays, shift, where = self._grid
        depth = depth[:: self._stride, :: self._stride]
        known = np.flatnonzero(depth > 0)
        x, y, z = rays[:, known] * depth.ravel()[known] + shift
        with np.errstate(all="ignore"):
            x, y = np.rint(x / z), np.rint(y / z)
            seen = (z > 0) & (x >= 0) & (x < width) & (y >= 0) & (y < height)
        cells, values = y[seen].astype(int) * width + x[seen].astype(int), 1 / z[seen]
        front = np.zeros(width * height, np.float32)
        np.maximum.at(front, cells, values)
        # The mean of the nearest surface: its nearest point would shorten every slope.
        is_front = values > front[cells] * (1 - _EDGE)
        sums, counts = (
            np.bincount(cells[is_front], one, front.size) for one in (values[is_front], None)
        )
        inverse = (sums / np.maximum(counts, 1)).astype(np.float32).reshape(height, width)
        kinds = cv2.INTER_LINEAR, cv2.INTER_NEAREST
        return _without_edges(*(cv2.remap(inverse, *where, kind) for kind in kinds))

    @cached_property
    def _grid(self) -> tuple[Size, Depth, Depth, tuple[Depth, Depth]]:
        """An ideal pinhole in the image's frame: its size, the depth's rays and origin in its
        homogeneous pixels, and where each of the image's pixels lies in it."""
        wanted = np.nan_to_num(_plane(self._camera)[:2], nan=2 * _WIDEST)
        wanted[:, np.abs(wanted).max(axis=0) > _WIDEST] = np.nan
        low, high = np.nanmin(wanted, axis=1), np.nanmax(wanted, axis=1)
        own = _plane(self._depth_camera, self._stride)
        is_wanted = ((low <= own[:2].T) & (high >= own[:2].T)).all(axis=1)
        gaps = np.diff(own[0], append=np.nan)[is_wanted]  # a fisheye's widen towards its rim
        focal = _COARSER / np.max(gaps, initial=1 / self._camera.K[0, 0], where=gaps > 0)
        K = np.array([[focal, 0, 1 - focal * low[0]], [0, focal, 1 - focal * low[1]], [0, 0, 1]])
        width, height = (focal * (high - low) + 3).astype(int).tolist()
        where = np.nan_to_num(focal * wanted + K[:2, 2:], nan=-9).astype(np.float32)
        x, y = where.reshape(2, self._camera.height, self._camera.width)
        rays = K @ self._pose[:3, :3] @ own
        shift = K @ self._pose[:3, 3:]
        return (width, height), rays.astype(np.float32), shift.astype(np.float32), (x, y)


def find_registration(
    frames: tuple[str, str],
    image_from_depth: Pose | None,
    depth_camera: Camera | None,
    camera: Camera | None,
) -> tuple[Registration | None, str]:
    """What depth needs besides `resized_depth`, and a warning if that is a guess.

    `frames` are the depth's and the image's. Raises if the depth is another camera's, and too
    little is known to register it.
    """
    depth_frame, image_frame = map(frame_name, frames)
    if depth_frame == image_frame or not depth_frame or not image_frame:
        image_from_depth = np.eye(4)
    problem = f"the depth is in the frame {depth_frame}, but the image is in {image_frame}"
    is_other_lens = bool(depth_camera and camera and not _is_same_view(depth_camera, camera))
    if image_from_depth is None:
        if is_other_lens:
            raise ValueError(
                f"{problem}, with another field of view, and TF does not link the two; {_REGISTER}"
            )
        return None, f"{problem}; unless the two coincide, {_REGISTER}"
    pose, distance = image_from_depth.copy(), float(np.linalg.norm(image_from_depth[:3, 3]))
    if pose.diagonal().min() < _SAME_AXES and distance <= _SAME_PLACE:
        pose = np.eye(4)
    is_turned = np.abs(pose[:3, :3] - np.eye(3)).max() > 0.01
    if depth_camera and camera and (is_other_lens or is_turned or distance > _SAME_PLACE):
        if pose[2, 2] < _SAME_AXES:
            raise ValueError(f"{problem}, which looks another way: both must be optical frames")
        return Registration(depth_camera, camera, pose), ""
    if distance > _SAME_PLACE:
        raise ValueError(
            f"{problem}, {1000 * distance:.0f} mm away; to register it, both need a CameraInfo; "
            f"or {_REGISTER}"
        )
    return None, ""


def _is_same_view(first: Camera, second: Camera) -> bool:
    matrices = [one.K[:2] / [[one.width], [one.height]] for one in (first, second)]
    return bool(np.abs(matrices[0] - matrices[1]).max() < _SAME_LENS * matrices[1][0, 0])


def _plane(camera: Camera, stride: int = 1) -> Depth:
    """Each pixel's ray (3, N), with z = 1."""
    pixels = np.mgrid[: camera.height : stride, : camera.width : stride][::-1]
    rays = camera.rays(pixels.reshape(2, -1).T).T
    return np.asarray(rays / np.where(rays[2] > 1e-6, rays[2], np.nan))


def _reciprocal(values: Depth) -> Depth:
    return np.divide(1, values, out=np.zeros_like(values), where=values > 0)


def _without_edges(smooth: NDArray[Any], nearest: NDArray[Any]) -> Depth:
    """From inverse depth, which is linear on a plane. Between two surfaces there is none."""
    return _reciprocal(smooth * (np.abs(smooth - nearest) < _EDGE * nearest))
