"""The layout and the textures of the synthetic street. The ground is z = 0, and z points up."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from ..files.images import Image

TEXEL = 0.05  # metres
ATLAS_WIDTH = 2048
GROUND_ROWS = 1536
GROUND_ORIGIN = (-5.0, -62.0)  # x and y of the ground's first texel
STRIP_ROWS = 256  # below the ground, the atlas has strips of house fronts under a band of sky
SKY_ROWS = 32
_SKY = 222
_HALF_WIDTH = 7.0
# The middle of the road: along x, then a right turn, then a left turn.
CORNERS = np.array([[-4.0, 0.0], [38.0, 0.0], [38.0, -44.0], [96.0, -44.0]])

Color = tuple[int]


@dataclass(frozen=True)
class Street:
    """Vertical walls from `starts` to `ends`, whose feet are at `texels` of the `atlas`."""

    starts: NDArray[np.float64]
    ends: NDArray[np.float64]
    texels: NDArray[np.float64]
    atlas: Image


def build_street(seed: int, corners: NDArray[np.float64] = CORNERS) -> Street:
    """With right angles at its `corners`. If the last is the first, it runs round a block."""
    rng = np.random.default_rng(seed)
    sides = [_house_fronts(rng, corners, 1), _house_fronts(rng, corners, -1)[::-1]]
    outlines = sides if _is_ring(corners) else [np.concatenate(sides)]
    starts, ends = (np.vstack([one[rows] for one in outlines]) for rows in (np.s_[:-1], np.s_[1:]))
    strips: list[Image] = []  # as many as it takes for no texture to be used twice
    texels, column = [], ATLAS_WIDTH
    for length in np.linalg.norm(ends - starts, axis=1):
        width = int(length / TEXEL) + 2
        if column + width > ATLAS_WIDTH:
            strips.append(np.full((STRIP_ROWS, ATLAS_WIDTH), _SKY, np.uint8))
            column = 0
        strips[-1][SKY_ROWS:, column : column + width] = _house(rng, width)
        texels.append((column, GROUND_ROWS + len(strips) * STRIP_ROWS - 1))
        column += width
    atlas = np.vstack([_ground(rng, corners), *strips])
    return Street(starts, ends, np.array(texels, np.float64), atlas)


def _is_ring(corners: NDArray[np.float64]) -> bool:
    return np.array_equal(corners[0], corners[-1])


def _house_fronts(
    rng: np.random.Generator, corners: NDArray[np.float64], side: int
) -> NDArray[np.float64]:
    """The outline of one side. Houses stand back by different amounts, so it is not one plane."""
    along = np.diff(corners, axis=0)
    along /= np.linalg.norm(along, axis=1, keepdims=True)
    outwards = side * np.column_stack([-along[:, 1], along[:, 0]])
    mitres = np.vstack([outwards[0], outwards[:-1] + outwards[1:], outwards[-1]])
    if _is_ring(corners):
        mitres[[0, -1]] = outwards[0] + outwards[-1]
    kerb = corners + _HALF_WIDTH * mitres
    points = []
    for start, end, outward in zip(kerb[:-1], kerb[1:], outwards, strict=True):
        count = round(float(np.linalg.norm(end - start)) / 8)
        edges = np.linspace(start, end, count + 1)
        for house in range(count):
            back = rng.uniform(0.8, 3.0) if house % 2 and house < count - 1 else 0.0
            points += [edges[house] + back * outward, edges[house + 1] + back * outward]
    outline = np.array(points)
    return outline[np.append(True, np.abs(np.diff(outline, axis=0)).max(axis=1) > 1e-9)]


def _house(rng: np.random.Generator, width: int) -> Image:
    """Plaster, windows that all differ, and posters."""
    height = STRIP_ROWS - SKY_ROWS
    wall = _mottled(rng, (height, width), rng.uniform(105, 175), {3: 5, 8: 9, 24: 8})
    pitch = int(rng.integers(34, 52))
    for top in range(14, height - 60, 54):
        cv2.line(wall, (0, top + 44), (width, top + 44), _grey(rng, 70, 210), 2)
        for left in range(8, width - 26, pitch):
            right, bottom = left + int(rng.integers(18, 26)), top + int(rng.integers(26, 36))
            cv2.rectangle(wall, (left, top), (right, bottom), _grey(rng, 15, 80), -1)
            _scatter(rng, wall[top:bottom, left:right], 4, (2, 7), (40, 240))
            cv2.rectangle(wall, (left, top), (right, bottom), _grey(rng, 190, 250), 1)
    _scatter(rng, wall[height - 60 : height - 4], width // 3, (2, 9), (10, 250))
    _scatter(rng, wall, width // 2, (1, 4), (30, 235))
    wall[:4] = 55
    return wall


def _ground(rng: np.random.Generator, corners: NDArray[np.float64]) -> Image:
    """Worn asphalt with patches, stones and a dashed line."""
    ground = _mottled(rng, (GROUND_ROWS, ATLAS_WIDTH), 100, {3: 10, 8: 11, 40: 7})
    texels = np.rint((corners - GROUND_ORIGIN) / TEXEL).astype(int)
    for start, end in zip(texels[:-1], texels[1:], strict=True):
        low, high = np.minimum(start, end) - 160, np.maximum(start, end) + 160
        road = ground[max(low[1], 0) : high[1], max(low[0], 0) : high[0]]
        _scatter(rng, road, road.size // 130, (1, 4), (5, 235))
        marks = np.linspace(start, end, int(np.abs(end - start).max()) // 40).astype(int) + 36
        for first, second in zip(marks[1::3].tolist(), marks[2::3].tolist(), strict=False):
            cv2.line(ground, first, second, (225,), 2)
    return ground


def _mottled(
    rng: np.random.Generator, shape: tuple[int, int], mean: float, grains: dict[int, float]
) -> Image:
    """Noise, with the given contrast at each size of grain."""
    total: Any = np.full(shape, mean, np.float32)
    for grain, contrast in grains.items():
        coarse = rng.standard_normal((shape[0] // grain + 2, shape[1] // grain + 2), np.float32)
        total += cv2.resize(coarse * contrast, shape[::-1], interpolation=cv2.INTER_CUBIC)
    return np.clip(total, 0, 255).astype(np.uint8)


def _scatter(
    rng: np.random.Generator,
    area: Image,
    count: int,
    radii: tuple[int, int],
    greys: tuple[int, int],
) -> None:
    """Paints random quadrilaterals: corners for ORB, blobs for SIFT."""
    centres = rng.uniform((0, 0), area.shape[::-1], (count, 1, 2))
    angles = rng.uniform(0, np.pi, (count, 1)) + np.arange(4) * np.pi / 2
    reach = rng.uniform(*radii, (count, 1, 1)) * rng.uniform(0.6, 1.4, (count, 4, 1))
    shapes = (centres + reach * np.dstack([np.cos(angles), np.sin(angles)])).astype(np.int32)
    for shape, grey in zip(shapes, rng.integers(*greys, count).tolist(), strict=True):
        cv2.fillConvexPoly(area, shape, (grey,), cv2.LINE_AA)


def _grey(rng: np.random.Generator, low: int, high: int) -> Color:
    return (int(rng.integers(low, high)),)
