"""Our Features, Tracks and Matches messages."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..features.feature_set import Features
from ..features.tracks import Tracks
from ..matches import OPTIONAL_COLUMNS, Matches
from .buffers import byte_view

_FLOAT32, _BINARY, _UINT8 = range(3)  # the DESCRIPTOR_ constants of Features.msg


def matches_from_message(message: Any) -> Matches:
    columns = {name: _column(message, name) for name in OPTIONAL_COLUMNS}
    return Matches(_points(message, "points1"), _points(message, "points2"), **columns)


def matches_fields(matches: Matches) -> dict[str, Any]:
    """Of a Matches message, but for the image sizes."""
    names = ("points1", "points2", *OPTIONAL_COLUMNS)
    return {name: _flat(getattr(matches, name)) for name in names}


def features_from_message(message: Any) -> Features:
    points = _points(message, "points")
    kind, length = message.descriptor_type, message.descriptor_length
    if kind not in (_FLOAT32, _BINARY, _UINT8):
        raise ValueError(
            f"descriptor_type must be 0 (float32), 1 (binary) or 2 (uint8), not {kind}"
        )
    data = byte_view(message.descriptors)
    size = len(points) * length * (4 if kind == _FLOAT32 else 1)
    if len(data) != size:
        raise ValueError(
            f"descriptors must hold {size} bytes for {len(points)} points and a "
            f"descriptor_length of {length}, not {len(data)}"
        )
    values: NDArray[Any] = data.view("<f4") if kind == _FLOAT32 else data
    return Features(
        points,
        descriptors=values.reshape(len(points), length).astype("u1" if kind == _BINARY else "f4"),
        scale=_column(message, "scale"),
        angle=_column(message, "angle"),
    )


def features_fields(features: Features) -> dict[str, Any]:
    """Of a Features message, but for the image size."""
    binary = features.descriptors.dtype == np.uint8
    return {
        "points": _flat(features.points),
        "scale": _flat(features.scale),
        "angle": _flat(features.angle),
        "descriptor_type": _BINARY if binary else _FLOAT32,
        "descriptor_length": features.descriptors.shape[1],
        "descriptors": features.descriptors.astype("u1" if binary else "<f4").ravel().view("u1"),
    }


def tracks_from_message(message: Any) -> Tracks:
    columns = {name: _column(message, name) for name in ("scale", "angle")}
    return Tracks(np.asarray(message.ids, np.int64), _points(message, "points"), **columns)


def tracks_fields(tracks: Tracks) -> dict[str, Any]:
    """Of a Tracks message, but for the image size."""
    columns = {name: _flat(getattr(tracks, name)) for name in ("points", "scale", "angle")}
    return {"ids": tracks.ids, **columns}


def _points(message: Any, name: str) -> NDArray[np.float32]:
    values = np.asarray(getattr(message, name), np.float32)
    if len(values) % 2:
        raise ValueError(f"{name} must hold x, y pairs, but has {len(values)} values")
    return values.reshape(-1, 2)


def _column(message: Any, name: str) -> NDArray[np.float32] | None:
    values = getattr(message, name)
    return np.asarray(values, np.float32) if len(values) else None


def _flat(values: NDArray[Any] | None) -> NDArray[np.float32]:
    return np.asarray(() if values is None else values, np.float32).ravel()
