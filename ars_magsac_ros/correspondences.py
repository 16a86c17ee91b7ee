"""Tentative correspondences between an image and a map."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._arrays import column, real_array
from ._core import plain_copy
from .camera import Camera
from .matches import MAX_MATCHES

Array = NDArray[np.float64]


class ReferenceView:
    """The keypoints that the image was matched with, one for each correspondence.

    `pixels`, `scale` and `angle` are as in `Matches`. `R` and `t`, with `x_reference = R @ X + t`,
    are needed only beside normals.
    """

    __slots__ = ("R", "angle", "camera", "pixels", "scale", "t")

    def __init__(
        self,
        pixels: ArrayLike,
        camera: Camera,
        *,
        scale: ArrayLike | None = None,
        angle: ArrayLike | None = None,
        R: ArrayLike | None = None,
        t: ArrayLike | None = None,
    ) -> None:
        if not isinstance(camera, Camera):
            raise ValueError(f"camera must be an ars.Camera, not {type(camera).__name__}")
        self.camera = camera
        self.pixels = _rows("pixels", pixels, (2,))
        self.scale = _sizes(scale, len(self.pixels))
        self.angle = _optional("angle", angle, len(self.pixels))
        if (R is None) != (t is None):
            raise ValueError("R and t must be given together")
        self.R: Array | None = None
        self.t: Array | None = None
        if R is not None:
            self.R, self.t = _pose(R, t)

    def __len__(self) -> int:
        return len(self.pixels)

    def __getitem__(self, rows: slice | NDArray[Any]) -> ReferenceView:
        columns = _select(self, ("scale", "angle"), rows)
        return ReferenceView(self.pixels[rows], self.camera, R=self.R, t=self.t, **columns)


class Correspondences:
    """N pixels, as detected (still distorted), and the N map `points` that they may show.

    `snn_ratio`, `score`, `scale` and `angle` are as in `Matches`. With a `reference`, the network
    ranks the correspondences. With surface `normals` too, in the map's frame, one correspondence
    gives a pose (P1AC). That needs the reference's pose, and either `affine`, (N, 2, 2) maps of
    small steps from the reference's pixels to these, or scales and angles in both images.

    `covariances`, (N, 3, 3) in the map's frame and units, say how far each point may be off.

    A row with NaN or infinity is left out, unless that is only in `normals` or `affine`.
    """

    _COLUMNS = (
        "snn_ratio",
        "score",
        "scale",
        "angle",
        "reference",
        "normals",
        "affine",
        "covariances",
    )
    __slots__ = ("pixels", "points", *_COLUMNS)

    def __init__(
        self,
        pixels: ArrayLike,
        points: ArrayLike,
        *,
        snn_ratio: ArrayLike | None = None,
        score: ArrayLike | None = None,
        scale: ArrayLike | None = None,
        angle: ArrayLike | None = None,
        reference: ReferenceView | None = None,
        normals: ArrayLike | None = None,
        affine: ArrayLike | None = None,
        covariances: ArrayLike | None = None,
    ) -> None:
        self.pixels = _rows("pixels", pixels, (2,))
        count = len(self.pixels)
        self.points = _rows("points", points, (3,), count)
        self.snn_ratio = _optional("snn_ratio", snn_ratio, count)
        self.score = _optional("score", score, count)
        self.scale = _sizes(scale, count)
        self.angle = _optional("angle", angle, count)
        self.reference = reference
        self.normals = None if normals is None else _rows("normals", normals, (3,), count)
        self.affine = None if affine is None else _rows("affine", affine, (2, 2), count)
        self.covariances = None if covariances is None else _covariances(covariances, count)
        self._check_reference()

    def __len__(self) -> int:
        return len(self.pixels)

    def __getitem__(self, rows: slice | NDArray[Any]) -> Correspondences:
        """The correspondences that a slice, a boolean mask or an index array selects."""
        columns = _select(self, self._COLUMNS, rows)
        return Correspondences(self.pixels[rows], self.points[rows], **columns)

    def __repr__(self) -> str:
        names = [name for name in self.__slots__ if getattr(self, name) is not None]
        return f"<Correspondences: {len(self)} rows of {', '.join(names)}>"

    def _check_reference(self) -> None:
        reference = self.reference
        if reference is not None:
            if not isinstance(reference, ReferenceView):
                kind = type(reference).__name__
                raise ValueError(f"reference must be an ars.ReferenceView, not {kind}")
            if len(reference) != len(self):
                raise ValueError(
                    f"reference must have {len(self)} rows, one per pixel, not {len(reference)}"
                )
            for name in ("scale", "angle"):
                if (getattr(self, name) is None) != (getattr(reference, name) is None):
                    raise ValueError(f"{name} must be given for both the image and its reference")
        if self.normals is None:
            if self.affine is not None:
                raise ValueError("affine needs normals")
        elif reference is None or reference.R is None:
            raise ValueError("normals need a reference with R and t")
        elif self.affine is None and (self.scale is None or self.angle is None):
            raise ValueError("normals need affine, or else scale and angle")


def _rows(name: str, value: Any, shape: tuple[int, ...], count: int | None = None) -> Array:
    """Also takes OpenCV's (N, 1, ...)."""
    if type(value) is np.ndarray and value.ndim == 2 and len(shape) == 1:
        rows = len(value) if count is None else count
        if rows <= MAX_MATCHES and (copy := plain_copy(value, rows, shape[0])) is not None:
            return copy
    array = real_array(name, value)
    if array.shape[1:] not in (shape, (1, *shape)) and array.shape != (0,):
        wanted = ", ".join(map(str, shape))
        raise ValueError(f"{name} must have shape (N, {wanted}), not {array.shape}")
    if len(array) > MAX_MATCHES:
        raise ValueError(f"{name} has {len(array):,} rows; the limit is {MAX_MATCHES:,} matches")
    if count is not None and len(array) != count:
        raise ValueError(f"{name} must have {count} rows, one per pixel, not {len(array)}")
    return array.reshape(len(array), *shape)


def _optional(name: str, value: Any, count: int) -> Array | None:
    return None if value is None else column(name, value, count)


def _covariances(values: ArrayLike, count: int) -> Array:
    matrices = _rows("covariances", values, (3, 3), count)
    variances = np.einsum("nii->ni", matrices)
    with np.errstate(invalid="ignore", over="ignore"):
        # Bounds on each entry catch the usual mistakes, at a tenth of the cost of eigenvalues.
        reach = np.sqrt(variances[:, :, None] * variances[:, None, :])
        slack = 1e-4 * variances.sum(axis=1)[:, None, None]
        is_bad = (np.abs(matrices) > reach + slack) | (
            np.abs(matrices - matrices.swapaxes(1, 2)) > slack
        )
    if is_bad.any() or (variances < 0).any():
        row = int(np.argmax(is_bad.any(axis=(1, 2)) | (variances < 0).any(axis=1)))
        raise ValueError(f"covariances must be symmetric and not negative, unlike row {row}")
    return matrices


def _sizes(value: Any, count: int) -> Array | None:
    sizes = _optional("scale", value, count)
    if sizes is not None and (sizes <= 0).any():
        raise ValueError(f"scale must hold positive feature sizes, not {np.nanmin(sizes)}")
    return sizes


def _pose(rotation: Any, translation: Any) -> tuple[Array, Array]:
    R, t = real_array("R", rotation), real_array("t", translation).ravel()
    is_matrix = R.shape == (3, 3) and np.isfinite(R).all()
    if not (is_matrix and np.abs(R @ R.T - np.eye(3)).max() < 1e-3 and np.linalg.det(R) > 0):
        raise ValueError(f"R must be a 3 x 3 rotation matrix, not {R.tolist()}")
    if len(t) != 3 or not np.isfinite(t).all():
        raise ValueError(f"t must be three finite numbers, not {t.tolist()}")
    return R, t


def _select(source: object, names: tuple[str, ...], rows: Any) -> dict[str, Any]:
    columns = {name: getattr(source, name) for name in names}
    return {name: values[rows] for name, values in columns.items() if values is not None}
