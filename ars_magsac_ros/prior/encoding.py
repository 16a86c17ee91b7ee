"""The inputs that the networks take. Stored models name their encoding, so none may change."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .. import _prior
from .inputs import Camera, Matches, Size, View, checked_sizes, finite_rows, swapped

NEIGHBOURHOOD = "neighbourhood"
TWO_WAY = "neighbourhood_two_way"  # from image 1 to 2, from 2 to 1, and both images' points


@dataclass(frozen=True)
class _Coordinates:
    """The first `width` of x1, y1, x2, y2, SNN ratio, scale ratio, angle difference."""

    width: int
    calibrated: bool
    zoom_by_focal_length: bool = False


_COORDINATES = {
    "paper_e": _Coordinates(7, calibrated=True, zoom_by_focal_length=True),
    "paper_f": _Coordinates(7, calibrated=False),
    "ars_magsac_e": _Coordinates(7, calibrated=True),
    "ng_ransac_e": _Coordinates(5, calibrated=True),
    "ng_ransac_f": _Coordinates(5, calibrated=False),
}
_WIDTHS = {NEIGHBOURHOOD: _prior.INPUTS, TWO_WAY: 2 * _prior.INPUTS + 6}
_WIDTHS |= {name: kind.width for name, kind in _COORDINATES.items()}
ENCODINGS = tuple(_WIDTHS)

_UNKNOWN_RATIO = 0.7
_LIMIT = 100.0  # one wild value would otherwise swamp the statistics of the whole pair
_LIMIT_PX = 1e5


def input_count(encoding: str) -> int:
    """How many values the encoding gives for a match."""
    if encoding not in ENCODINGS:
        raise ValueError(f"encoding must be one of {', '.join(ENCODINGS)}, not {encoding!r}")
    return _WIDTHS[encoding]


def encode(encoding: str, matches: Matches, view1: View, view2: View) -> NDArray[np.float32]:
    """(N, C) inputs. A row with NaN or infinity gives zeros, and has no effect on the others."""
    width = input_count(encoding)
    sizes = checked_sizes(matches, view1, view2)
    if encoding == NEIGHBOURHOOD:
        return _prior.encode(matches, *sizes)
    finite = finite_rows(matches)
    usable = matches if finite.all() else matches[finite]
    inputs = np.zeros((len(matches), width), np.float32)
    if encoding == TWO_WAY:
        both = _prior.encode(usable, *sizes), _prior.encode(swapped(usable), sizes[1], sizes[0])
        points = _undistorted(usable.points1, view1), _undistorted(usable.points2, view2)
        inputs[finite] = np.hstack([*both, *points])
    else:
        inputs[finite] = _columns(_COORDINATES[encoding], usable, view1, view2)[:, :width]
    return inputs


def _columns(kind: _Coordinates, matches: Matches, view1: View, view2: View) -> NDArray[np.float64]:
    columns = np.zeros((len(matches), 7))
    columns[:, 4], columns[:, 5] = _ratios(matches), 1.0
    if matches.scale1 is not None and matches.scale2 is not None:
        columns[:, 5] = matches.scale2 / np.maximum(matches.scale1, 1e-30)
    if matches.angle1 is not None and matches.angle2 is not None:
        columns[:, 6] = (matches.angle2 - matches.angle1) % np.pi
    if not kind.calibrated:
        size1, size2 = checked_sizes(matches, view1, view2)
        columns[:, 0:2] = _by_size(matches.points1, size1)
        columns[:, 2:4] = _by_size(matches.points2, size2)
    elif isinstance(view1, Camera) and isinstance(view2, Camera):
        columns[:, 0:2] = _by_camera(matches.points1, view1)
        columns[:, 2:4] = _by_camera(matches.points2, view2)
        if kind.zoom_by_focal_length and matches.scale1 is not None:
            columns[:, 5] *= np.sqrt(np.linalg.det(view1.K) / np.linalg.det(view2.K))
    else:
        raise ValueError(
            "prior: this model was trained for essential matrices and needs cameras, "
            "not image sizes"
        )
    return columns.clip(-_LIMIT, _LIMIT)


def _ratios(matches: Matches) -> NDArray[np.float64] | float:
    if matches.snn_ratio is not None:
        return matches.snn_ratio
    if matches.score is None or not len(matches):
        return _UNKNOWN_RATIO
    share_below = np.searchsorted(np.sort(matches.score), matches.score) / len(matches)
    return 0.93 - 0.4 * share_below**2  # the ratio typical of that rank


def _by_size(points: NDArray[np.float64], size: Size) -> NDArray[np.float64]:
    return (points - np.divide(size, 2)) / max(size)


def _is_pinhole(camera: Camera) -> bool:
    return camera.distortion_model != "equidistant" and not camera.distortion.any()


def _undistorted(points: NDArray[np.float64], view: View) -> NDArray[np.float64]:
    """Homogeneous pixels. Through a lens they are scaled rays, which may also point sideways."""
    if isinstance(view, Camera) and not _is_pinhole(view):
        return np.nan_to_num(view.rays(points)) * [view.K[0, 0], view.K[1, 1], 1]
    return np.column_stack([points.clip(-_LIMIT_PX, _LIMIT_PX), np.ones(len(points))])


def _by_camera(points: NDArray[np.float64], camera: Camera) -> NDArray[np.float64]:
    if _is_pinhole(camera):
        return (points - camera.K[:2, 2]) @ np.linalg.inv(camera.K[:2, :2]).T
    rays = np.nan_to_num(camera.rays(points))
    return rays[:, :2] / np.maximum(rays[:, 2:], 0.1)  # a fisheye also sees sideways
