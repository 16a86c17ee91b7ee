"""Renders the synthetic street by casting one exact ray through each pixel."""

from __future__ import annotations

from collections.abc import Iterator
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
_BAND_ROWS = 45

Map = NDArray[Any]


class StreetRenderer:
    """For a pinhole camera that is roughly level."""

    def __init__(self, street: Street, camera: Camera) -> None:
        self._street = street
        self._focal = float(camera.K[0, 0])
        self._x = ((np.arange(camera.width) - camera.K[0, 2]) / camera.K[0, 0]).astype("f4")
        self._y = ((np.arange(camera.height) - camera.K[1, 2]) / camera.K[1, 1]).astype("f4")
        self._shrunk = _shrunk_copies(_shrunk_copies(street.atlas, axis=1), axis=0)

    def render(self, world_from_camera: Pose) -> Image:
        bands = self._bands(world_from_camera)
        return np.vstack([self._texture(world_from_camera, *band) for band in bands])

    def depth(self, world_from_camera: Pose) -> Map:
        """Metres along the optical axis; 0 for the sky."""
        height, bands = float(world_from_camera[2, 3]), []
        for dx, dy, dz, (tangent_x, tangent_y, distance, _, _) in self._bands(world_from_camera):
            depth = distance / (dx * tangent_y - dy * tangent_x)
            rise = (height + depth * dz) / TEXEL
            np.divide(-height, dz, out=depth, where=rise < 0)
            depth[rise > STRIP_ROWS - SKY_ROWS] = 0
            bands.append(depth)
        return np.vstack(bands)

    def _bands(self, world_from_camera: Pose) -> Iterator[tuple[Map, Map, Map, list[Map]]]:
        """The rays' x, y and z and the wall behind each, for a few rows at a time: those stay in
        the cache. Walls are vertical, so the one that a ray meets depends on its bearing alone."""
        rotation = world_from_camera[:3, :3]
        ahead_x, ahead_y = rotation[:2, 2].tolist()
        level = np.array([[-ahead_y, ahead_x, 0], [ahead_x, ahead_y, 0]]) @ rotation
        axes = np.vstack([rotation, level]).astype(np.float32)
        left, ahead = _dot(axes[3:], self._x[[0, -1]], self._y[[0, -1]])
        widest = float(np.abs(left / ahead).max())
        walls = self._walls_seen(world_from_camera, np.linspace(-widest, widest, _BEARINGS))
        for top in range(0, len(self._y), _BAND_ROWS):
            dx, dy, dz, left, ahead = _dot(axes, self._x, self._y[top : top + _BAND_ROWS])
            bins = (left / ahead * ((_BEARINGS - 1) / (2 * widest)) + _BEARINGS / 2).astype(np.intp)
            yield dx, dy, dz, [column.take(bins, mode="clip") for column in walls]

    def _texture(
        self, world_from_camera: Pose, dx: Map, dy: Map, dz: Map, wall: list[Map]
    ) -> Image:
        x, y, height = world_from_camera[:3, 3].tolist()
        tangent_x, tangent_y, distance, start, foot = wall
        facing = dx * tangent_y - dy * tangent_x
        depth = distance / facing / TEXEL
        rise = height / TEXEL + depth * dz
        u = start + depth * (dx * tangent_x + dy * tangent_y)
        v = foot - np.minimum(rise, STRIP_ROWS - SKY_ROWS // 2)
        # How many texels one pixel covers, along each axis of the atlas.
        v_span = depth / self._focal
        u_span = v_span / np.abs(facing)
        v_span[rise > STRIP_ROWS - SKY_ROWS // 2] = 1

        if (ground := rise < 0).any():
            fall = np.maximum(-dz, 1e-6)
            depth = height / TEXEL / fall
            span = depth / self._focal
            for texel, cover, ray, origin, last in (
                (u, u_span, dx, x - GROUND_ORIGIN[0], ATLAS_WIDTH - 1),
                (v, v_span, dy, y - GROUND_ORIGIN[1], GROUND_ROWS - 1),
            ):
                np.copyto(texel, np.clip(origin / TEXEL + depth * ray, 0, last), where=ground)
                np.copyto(cover, span * np.maximum(np.abs(ray) / fall, 1), where=ground)
        return self._sample(u, v, u_span, v_span)

    def _walls_seen(self, world_from_camera: Pose, bearings: NDArray[Any]) -> list[Map]:
        """The nearest wall at each bearing, which is the tangent of its angle to the left."""
        street, position = self._street, world_from_camera[:2, 3]
        ahead_x, ahead_y = world_from_camera[:2, 2].tolist()
        slopes = bearings[:, None]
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

        start, foot = street.texels[:, 0] + abreast / TEXEL, street.texels[:, 1]
        columns = tangent_x, tangent_y, distance, start, foot
        return [column[nearest].astype(np.float32) for column in columns]

    def _sample(self, u: Map, v: Map, u_span: Map, v_span: Map) -> Image:
        """Blends two copies of the atlas whose texels are about a pixel large, against aliasing."""
        rows, columns = self._street.atlas.shape
        xs, ys = _in_copies(u, u_span, columns), _in_copies(v, v_span, rows)
        samples = [
            cv2.remap(self._shrunk, x, y, cv2.INTER_LINEAR) for x, y in zip(xs, ys, strict=True)
        ]
        return np.asarray(cv2.addWeighted(samples[0], 0.5, samples[1], 0.5, 0), np.uint8)


def _dot(axes: Map, x: Map, y: Map) -> list[Map]:
    """Each axis times the rays (x, y, 1) of a grid."""
    return [axis[0] * x + (axis[1] * y + axis[2])[:, None] for axis in axes]


def _in_copies(texel: Map, span: Map, length: int) -> Iterator[Map]:
    """Along one axis, the texel's place in each of the two copies that suit its span."""
    span = np.clip(span, 1, 2 ** (_LEVELS - 1))
    from_end = texel + (0.5 - 2 * length)
    for bias in (2**0.25, 2**0.75):
        # A float without the bits of its mantissa is the power of two below it.
        shrink = ((span * bias).view(np.int32) & 0x7F800000).view(np.float32)
        yield from_end / shrink + (2 * length - 0.5)


def _shrunk_copies(image: Image, axis: int) -> Image:
    """The image, followed along one axis by copies that are halved again and again along it."""
    copies: list[Any] = [image]
    fx, fy = (0.5, 1.0) if axis == 1 else (1.0, 0.5)
    for _ in range(_LEVELS - 1):
        copies.append(cv2.resize(copies[-1], None, fx=fx, fy=fy, interpolation=cv2.INTER_LINEAR))
    return np.concatenate(copies, axis=axis)
