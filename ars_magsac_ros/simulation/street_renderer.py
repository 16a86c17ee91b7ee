"""Renders the synthetic street by casting one exact ray through each pixel."""

from __future__ import annotations

from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from ..camera import Camera
from ..files.images import Image
from ..geometry.poses import Pose
from .street import ATLAS_WIDTH, GROUND_ORIGIN, GROUND_ROWS, SKY_ROWS, STRIP_ROWS, TEXEL, Street

_LEVELS = 5
_BEARINGS = 1024

Map = NDArray[np.float32]


class StreetRenderer:
    """For a pinhole camera that is roughly level."""

    def __init__(self, street: Street, camera: Camera) -> None:
        self._street = street
        self._focal = float(camera.K[0, 0])
        self._x = ((np.arange(camera.width) - camera.K[0, 2]) / camera.K[0, 0]).astype("f4")
        self._y = ((np.arange(camera.height) - camera.K[1, 2]) / camera.K[1, 1]).astype("f4")
        self._shrunk = _shrunk_copies(_shrunk_copies(street.atlas, axis=1), axis=0)

    def render(self, world_from_camera: Pose) -> Image:
        rotation = world_from_camera[:3, :3].astype(np.float32)
        x, y, height = world_from_camera[:3, 3].tolist()
        dx, dy, dz = (row[0] * self._x + (row[1] * self._y + row[2])[:, None] for row in rotation)
        walls = self._walls_seen(world_from_camera, dx, dy)
        tangent_x, tangent_y, distance, start, foot = walls

        facing = dx * tangent_y - dy * tangent_x
        depth = distance / facing
        rise = (height + depth * dz) / TEXEL
        u = start + depth * (dx * tangent_x + dy * tangent_y) / TEXEL
        v = foot - np.minimum(rise, STRIP_ROWS - SKY_ROWS // 2)
        # How many texels one pixel covers, along each axis of the atlas.
        v_span = depth / (self._focal * TEXEL)
        u_span = v_span / np.abs(facing)
        v_span[rise > STRIP_ROWS - SKY_ROWS // 2] = 1

        ground = rise < 0
        dx, dy, fall = dx[ground], dy[ground], -dz[ground]
        depth = height / fall
        u[ground] = np.clip((x + depth * dx - GROUND_ORIGIN[0]) / TEXEL, 0, ATLAS_WIDTH - 1)
        v[ground] = np.clip((y + depth * dy - GROUND_ORIGIN[1]) / TEXEL, 0, GROUND_ROWS - 1)
        span = depth / (self._focal * TEXEL)
        u_span[ground] = span * np.maximum(np.abs(dx) / fall, 1)
        v_span[ground] = span * np.maximum(np.abs(dy) / fall, 1)
        return self._sample(u, v, u_span, v_span)

    def depth(self, world_from_camera: Pose) -> Map:
        """Metres along the optical axis; 0 for the sky."""
        rotation = world_from_camera[:3, :3].astype(np.float32)
        height = float(world_from_camera[2, 3])
        dx, dy, dz = (row[0] * self._x + (row[1] * self._y + row[2])[:, None] for row in rotation)
        tangent_x, tangent_y, distance, _, _ = self._walls_seen(world_from_camera, dx, dy)
        depth = distance / (dx * tangent_y - dy * tangent_x)
        rise = (height + depth * dz) / TEXEL
        depth[rise < 0] = height / -dz[rise < 0]
        depth[rise > STRIP_ROWS - SKY_ROWS] = 0
        return depth

    def _walls_seen(self, world_from_camera: Pose, dx: Map, dy: Map) -> list[Map]:
        """The wall behind each pixel. Walls are vertical, so it depends on the bearing alone."""
        street, position = self._street, world_from_camera[:2, 3]
        ahead_x, ahead_y = world_from_camera[:2, 2].tolist()
        bearing = (dy * ahead_x - dx * ahead_y) / (dx * ahead_x + dy * ahead_y)
        widest = float(np.abs(bearing).max())
        slopes = np.linspace(-widest, widest, _BEARINGS)[:, None]
        ray_x, ray_y = ahead_x - slopes * ahead_y, ahead_y + slopes * ahead_x

        lengths = np.linalg.norm(street.ends - street.starts, axis=1)
        tangent_x, tangent_y = (street.ends - street.starts).T / lengths
        offset_x, offset_y = (street.starts - position).T
        distance = offset_x * tangent_y - offset_y * tangent_x
        abreast = -(offset_x * tangent_x + offset_y * tangent_y)
        with np.errstate(divide="ignore", invalid="ignore"):
            depth = distance / (ray_x * tangent_y - ray_y * tangent_x)
            along = abreast + depth * (ray_x * tangent_x + ray_y * tangent_y)
        hit = (depth > 0) & (along > -1e-6) & (along < lengths + 1e-6)
        nearest = np.where(hit, depth, np.inf).argmin(axis=1)

        bins = ((bearing + widest) * ((_BEARINGS - 1) / (2 * widest)) + 0.5).astype(np.intp)
        start, foot = street.texels[:, 0] + abreast / TEXEL, street.texels[:, 1]
        columns = tangent_x, tangent_y, distance, start, foot
        return [column[nearest].astype(np.float32).take(bins) for column in columns]

    def _sample(self, u: Map, v: Map, u_span: Map, v_span: Map) -> Image:
        """Blends two copies of the atlas whose texels are about a pixel large, against aliasing."""
        rows, columns = self._street.atlas.shape
        levels = [np.log2(np.clip(span, 1, 2 ** (_LEVELS - 1))) for span in (u_span, v_span)]
        samples = []
        for bias in (0.25, 0.75):
            across, down = (np.exp2(-np.floor(level + bias)) for level in levels)
            x = (u + 0.5) * across - 0.5 + 2 * columns * (1 - across)
            y = (v + 0.5) * down - 0.5 + 2 * rows * (1 - down)
            samples.append(cv2.remap(self._shrunk, x, y, cv2.INTER_LINEAR))
        return np.asarray(cv2.addWeighted(samples[0], 0.5, samples[1], 0.5, 0), np.uint8)


def _shrunk_copies(image: Image, axis: int) -> Image:
    """The image, followed along one axis by copies that are halved again and again along it."""
    copies: list[Any] = [image]
    fx, fy = (0.5, 1.0) if axis == 1 else (1.0, 0.5)
    for _ in range(_LEVELS - 1):
        copies.append(cv2.resize(copies[-1], None, fx=fx, fy=fy, interpolation=cv2.INTER_LINEAR))
    return np.concatenate(copies, axis=axis)
