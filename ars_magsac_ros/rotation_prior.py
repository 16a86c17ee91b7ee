"""Internal: what another sensor knows of a pair's rotation, checked."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from . import _core
from ._arrays import real_array
from .options import Options, is_a_real

DEFAULT_SIGMA = 0.01  # radians; about what a cheap IMU's filter gives
SIGMA_RANGE = (1e-6, math.pi)
CONTRADICTED = (
    "the matches contradict the given {}, which was left out: check its frame, sign, stamps and "
    "sigma"
)


@dataclass(frozen=True, eq=False, kw_only=True)
class _Informed(Options):
    add_prior: Callable[[_core.Options], _core.Options]

    def compile(self, *arguments: Any, **keywords: Any) -> _core.Options:
        return self.add_prior(super().compile(*arguments, **keywords))


def with_rotation_prior(
    options: Options,
    gravity: Any = None,
    gravity_sigma: float | None = None,
    rotation: Any = None,
    rotation_sigma: float | None = None,
) -> Options:
    """The arguments are those of `estimate_relative_pose`."""
    for name, value, sigma in (
        ("gravity", gravity, gravity_sigma),
        ("rotation", rotation, rotation_sigma),
    ):
        if value is None and sigma is not None:
            raise ValueError(f"{name}_sigma needs {name}")
    if gravity is None and rotation is None:
        return options
    if gravity is not None and rotation is not None:
        raise ValueError(
            "give gravity or rotation, not both: a rotation holds all that gravity tells"
        )
    if rotation is None:
        add, array, sigma = (
            _core.Options.with_gravity,
            _downs(gravity),
            _sigma("gravity", gravity_sigma),
        )
    else:
        add, array, sigma = (
            _core.Options.with_rotation,
            _rotation(rotation),
            _sigma("rotation", rotation_sigma),
        )
    own = {field.name: getattr(options, field.name) for field in fields(Options)}
    return _Informed(**own, add_prior=lambda compiled: add(compiled, array, sigma))


def _sigma(name: str, sigma: float | None) -> float:
    low, high = SIGMA_RANGE
    if sigma is not None and not (is_a_real(sigma) and low <= sigma <= high):
        raise ValueError(f"{name}_sigma must be from {low:g} to pi radians, not {sigma!r}")
    return DEFAULT_SIGMA if sigma is None else float(sigma)


def _downs(gravity: Any) -> np.ndarray:
    downs = real_array("gravity", gravity)
    if downs.shape not in ((2, 3), (2, 3, 1), (2, 1, 3)):
        raise ValueError(f"gravity must be two 3-vectors, one for each view, not {downs.shape}")
    downs = downs.reshape(2, 3)
    if not (np.isfinite(downs).all() and downs.any(axis=1).all()):
        raise ValueError(f"gravity must be finite and not zero in both views, not {downs.tolist()}")
    return downs


def _rotation(rotation: Any) -> np.ndarray:
    matrix = real_array("rotation", rotation)
    if matrix.shape != (3, 3):
        raise ValueError(f"rotation must be a 3 x 3 matrix, not of shape {matrix.shape}")
    if not (np.abs(matrix.T @ matrix - np.eye(3)).max() < 1e-3 and np.linalg.det(matrix) > 0):
        raise ValueError("rotation must be a rotation matrix: orthonormal, with determinant 1")
    return matrix
