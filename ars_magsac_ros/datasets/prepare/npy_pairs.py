"""The pairs published with ARS-MAGSAC and NG-RANSAC: one pickled .npy file for each."""

from __future__ import annotations

import pickle
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._arrays import real_array
from ...camera import Camera
from ...files.calibration import is_rotation
from ...files.lfs import refuse_lfs_pointer
from ...geometry.poses import make_pose
from ...matches import Matches
from .views import ViewPair, make_pair, make_view

_ARRAY_PARTS = {
    ("numpy", "ndarray"),
    ("numpy", "dtype"),
    *(
        (f"numpy.{core}.multiarray", name)
        for core in ("core", "_core")
        for name in ("_reconstruct", "scalar")
    ),
}


def _latin1(text: str, encoding: str) -> bytes:
    if encoding != "latin1":
        raise ValueError(f"its pickle uses the codec {encoding!r}, and only arrays are loaded")
    return text.encode("latin1")


# Protocols 0 to 2 have no code for bytes, so Python 3 pickles an array's data as these calls.
_BYTES = {("_codecs", "encode"): _latin1, ("__builtin__", "bytes"): lambda: b""}


class _ArraysOnly(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        if (module, name) in _BYTES:
            return _BYTES[module, name]
        if (module, name) not in _ARRAY_PARTS:
            raise ValueError(f"its pickle calls {module}.{name}, and only arrays are loaded")
        if name == "_reconstruct":  # whose module NumPy 2 renamed
            return np.empty(0).__reduce__()[0]
        return np.float64(0).__reduce__()[0] if name == "scalar" else getattr(np, name)


def read_npy_pair(path: Path, allow_pickle: bool) -> ViewPair:
    """Points 1 and 2, SNN ratios, two (height, width), K1, K2, R, t; then sizes and angles."""
    try:
        entries = [real_array("each entry", entry) for entry in _load(path, allow_pickle)]
        if len(entries) not in (9, 13):
            raise ValueError(f"it has {len(entries)} entries, not 9 or 13")
        points1, points2, ratios, shape1, shape2, K1, K2, R, t = entries[:9]
        matches = Matches(
            points1.reshape(-1, 2),
            points2.reshape(-1, 2),
            snn_ratio=ratios.ravel(),
            **_sizes_and_angles([entry.ravel() for entry in entries[9:]]),
        )
        if not (is_rotation(R.reshape(3, 3)) and np.isfinite(t).all()):
            raise ValueError("R and t are not a rotation and a translation")
        camera1, camera2 = (
            Camera(K.ravel(), *shape.ravel()[1::-1].tolist())
            for K, shape in ((K1, shape1), (K2, shape2))
        )
        motion = make_pose(R.reshape(3, 3), t.reshape(3))
    except (ValueError, TypeError) as error:
        raise ValueError(f"{path} cannot be imported: {error}") from None
    first = make_view(
        f"{path.stem}:1", camera1, np.eye(4), matches.points1, matches.scale1, matches.angle1
    )
    second = make_view(
        f"{path.stem}:2", camera2, motion, matches.points2, matches.scale2, matches.angle2
    )
    return make_pair(first, second, None, matches.snn_ratio)


def _load(path: Path, allow_pickle: bool) -> Any:
    refuse_lfs_pointer(path)
    with open(path, "rb") as file:
        try:
            old = np.lib.format.read_magic(file) == (1, 0)
            header = (
                np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
            )
            dtype = header(file)[2]
        except ValueError as error:
            raise ValueError(f"it is truncated or not a NumPy file ({error})") from None
        if not dtype.hasobject:
            raise ValueError("it holds one array, not the list of arrays of a pair")
        if not allow_pickle:
            raise ValueError("it is a pickle; if you trust its source, give --allow-pickle")
        try:
            return _ArraysOnly(file, encoding="latin1").load()  # latin1 reads those of Python 2
        except (pickle.UnpicklingError, EOFError, LookupError, AttributeError) as error:
            raise ValueError(f"it is truncated or damaged ({error})") from None


def _sizes_and_angles(entries: list[NDArray[np.float64]]) -> dict[str, Any]:
    """Documented as size 1, size 2, angle 1, angle 2; the two in the middle may be exchanged.

    The values tell: sizes are a few pixels, and angles spread over 360 degrees.
    """
    if not entries or not len(entries[0]):
        return {}
    size1, size2, angle1, angle2 = entries
    if angle1.mean() < size2.mean() and size1.mean() < angle2.mean() and angle1.min() > 0:
        size2, angle1 = angle1, size2
    return {
        "scale1": size1,
        "scale2": size2,
        "angle1": np.radians(angle1),
        "angle2": np.radians(angle2),
    }
