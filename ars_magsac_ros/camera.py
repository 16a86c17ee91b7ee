"""A camera's intrinsic calibration."""

from __future__ import annotations

import math
import os

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _core
from ._arrays import pixel_count, real_array

# The numbers of coefficients that each model takes, in the order of ROS and OpenCV.
_COEFFICIENT_COUNTS = {
    "plumb_bob": (0, 4, 5),
    "rational_polynomial": (0, 8),
    "equidistant": (0, 4),
}
_NO_DISTORTION = real_array("distortion", ())


class Camera:
    """The matrix `K`, the image size in pixels, and a ROS distortion model with coefficients."""

    __slots__ = ("K", "distortion", "distortion_model", "height", "width")

    def __init__(
        self,
        K: ArrayLike,
        width: int,
        height: int,
        distortion_model: str = "plumb_bob",
        distortion: ArrayLike = (),
    ) -> None:
        self.K = _camera_matrix(K)
        self.width = pixel_count("width", width)
        self.height = pixel_count("height", height)
        self.distortion_model = distortion_model
        self.distortion = _coefficients(distortion_model, distortion)
        if len(self.distortion) > 8:
            from .files.calibration.tilt import without_tilt  # few cameras need it

            size = self.width, self.height
            K, lens = without_tilt(tuple(self.K.flat), size, tuple(self.distortion))
            self.K, self.distortion = _camera_matrix(K), real_array("distortion", lens)

    @classmethod
    def from_file(cls, path: str | os.PathLike[str], name: str | None = None) -> Camera:
        """Reads a ROS, Kalibr or EuRoC calibration. `name` picks one of several, as in "cam1"."""
        from .files.calibration import read_calibration  # keeps YAML out of the package's import

        found = read_calibration(path, name)
        try:
            return cls(found.K, found.width, found.height, found.distortion_model, found.distortion)
        except ValueError as error:
            raise ValueError(f"{os.fspath(path)}: {error}") from None

    def rays(self, points: ArrayLike) -> NDArray[np.float64]:
        """Unit viewing rays (N, 3) of pixels (N, 2); NaN where the distortion has no inverse."""
        is_clean = type(points) is np.ndarray and points.dtype == np.float64
        pixels = np.asarray(points) if is_clean else real_array("points", points)  # nothing is kept
        if pixels.size and pixels.shape[-1:] != (2,):
            raise ValueError(f"points must have shape (N, 2), not {pixels.shape}")
        return _core.rays(self, pixels.reshape(-1, 2))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Camera) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __repr__(self) -> str:
        return (
            f"Camera({self.K.tolist()}, {self.width}, {self.height}, "
            f"{self.distortion_model!r}, {self.distortion.tolist()})"
        )

    def _key(self) -> tuple[object, ...]:
        coefficients = np.trim_zeros(self.distortion, "b")
        return (*self.K.flat, self.width, self.height, self.distortion_model, *coefficients)


def _camera_matrix(value: ArrayLike) -> NDArray[np.float64]:
    K = _core.plain_copy(value, 3, 3)
    if K is None:
        K = real_array("K", value)
        if K.shape not in ((3, 3), (9,)):
            raise ValueError(f"K must be a 3 x 3 matrix, not of shape {K.shape}")
        K = K.reshape(3, 3)
    entries = K.ravel().tolist()  # NumPy is slow on nine numbers
    fx, _, _, yx, fy, _, zx, zy, zz = entries
    if not all(map(math.isfinite, entries)):
        raise ValueError("K must be finite, but holds NaN or infinity")
    if not any(entries):
        raise ValueError("K is all zero: the camera is not calibrated")
    if not (fx > 1e-9 and fy > 1e-9):
        raise ValueError(
            f"K is singular or mirrored: focal lengths must be positive, not {fx}, {fy}"
        )
    if max(abs(yx), abs(zx), abs(zy), abs(zz - 1)) > 1e-6:
        raise ValueError(f"K must be [[fx, s, cx], [0, fy, cy], [0, 0, 1]], not {K.tolist()}")
    return K


def _coefficients(model: str, value: ArrayLike) -> NDArray[np.float64]:
    if not isinstance(model, str) or model not in _COEFFICIENT_COUNTS:
        raise ValueError(
            f"distortion_model must be one of {', '.join(_COEFFICIENT_COUNTS)}, not {model!r}"
        )
    if type(value) is tuple and not value:
        return _NO_DISTORTION
    coefficients = real_array("distortion", value).ravel()
    counts = _COEFFICIENT_COUNTS[model]
    if not coefficients[counts[-1] :].any():  # drivers pad with zeros
        coefficients = coefficients[: counts[-1]]
    is_tilted = model == "rational_polynomial" and len(coefficients) in (12, 14)
    if len(coefficients) not in counts and coefficients.any() and not is_tilted:
        allowed = " or ".join(map(str, counts[1:]))
        raise ValueError(
            f"distortion must hold {allowed} coefficients for {model}, not {len(coefficients)}"
        )
    if not np.isfinite(coefficients).all():
        raise ValueError("distortion must be finite, but holds NaN or infinity")
    return coefficients


def centred_camera(focal_length: float, size: tuple[int, int]) -> Camera:
    """Internal: the camera that `estimate_relative_pose_and_focal` assumes."""
    width, height = size
    K = np.array([[focal_length, 0, width / 2], [0, focal_length, height / 2], [0, 0, 1]])
    return Camera(K, *size)
