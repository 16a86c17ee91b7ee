"""Pair sets: a scene's keypoints, matches and poses in an .npz file (docs/training_settings.md)."""

from __future__ import annotations

import operator
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..camera import Camera
from ..files import FilePath
from ..files.lfs import refuse_lfs_pointer
from ..matches import Matches

VERSION = 1
_REQUIRED = (
    *("image_names", "image_sizes", "K", "keypoints", "keypoint_offsets"),
    *("pairs", "matches", "match_offsets"),
)
_OPTIONAL = ("R", "t", "snn", "score")


@dataclass(frozen=True, eq=False)
class Pair:
    """Matches between two undistorted views, and the true `x2 = R @ x1 + t` with `|t| = 1`.

    `R` and `t` are None where the truth is unknown, or has no translation. If not `calibrated`,
    only the cameras' sizes are real, and the pair serves the fundamental matrix alone.
    """

    matches: Matches
    camera1: Camera
    camera2: Camera
    R: NDArray[np.float64] | None = None
    t: NDArray[np.float64] | None = None
    name1: str = ""
    name2: str = ""
    calibrated: bool = True

    @property
    def has_ground_truth(self) -> bool:
        return self.R is not None and self.t is not None


class PairSet:
    """The pairs of one scene, each built when asked for. `group` is the name of its folder."""

    def __init__(self, path: Path, arrays: dict[str, NDArray[Any]]) -> None:
        self.path = path
        self.name = path.stem
        self.group = path.absolute().parent.name
        self.arrays = arrays
        self.calibrated = not np.isnan(arrays["K"]).any()
        if "R" in arrays and not self.calibrated:
            raise ValueError("K holds NaN, but R and t need a calibration")
        self._cameras = [
            Camera(K if self.calibrated else _nominal_matrix(*size), *size)
            for K, size in zip(arrays["K"], arrays["image_sizes"].tolist(), strict=True)
        ]

    def __len__(self) -> int:
        return len(self.arrays["pairs"])

    def __iter__(self) -> Iterator[Pair]:
        return (self[index] for index in range(len(self)))

    def __getitem__(self, index: int) -> Pair:
        index = range(len(self))[operator.index(index)]
        first, second = self.arrays["pairs"][index]
        names = self.arrays["image_names"]
        return Pair(
            self._matches(index, first, second),
            self._cameras[first],
            self._cameras[second],
            *self._motion(first, second),
            str(names[first]),
            str(names[second]),
            self.calibrated,
        )

    @property
    def has_ground_truth(self) -> bool:
        """Whether any pair has it."""
        return any(self._motion(*pair)[0] is not None for pair in self.arrays["pairs"])

    def _matches(self, index: int, first: int, second: int) -> Matches:
        arrays = self.arrays
        rows = slice(*arrays["match_offsets"][index : index + 2])
        indices = arrays["matches"][rows] + arrays["keypoint_offsets"][[first, second]]
        keypoints1, keypoints2 = arrays["keypoints"][indices.T].astype(np.float64)
        columns: dict[str, Any] = {}
        for stored, name in (("snn", "snn_ratio"), ("score", "score")):
            if stored in arrays and not _is_absent(arrays[stored][rows]):
                columns[name] = arrays[stored][rows]
        for column, name, unit in ((2, "scale", 1.0), (3, "angle", np.pi / 180)):
            if keypoints1.shape[1] == 4 and not _is_absent(keypoints1[:, column]):
                columns[name + "1"] = keypoints1[:, column] * unit
                columns[name + "2"] = keypoints2[:, column] * unit
        return Matches(keypoints1[:, :2], keypoints2[:, :2], **columns)

    def _motion(self, first: int, second: int) -> tuple[Any, Any]:
        if "R" not in self.arrays:
            return None, None
        rotations, translations = self.arrays["R"], self.arrays["t"]
        R = rotations[second] @ rotations[first].T
        t = translations[second] - R @ translations[first]
        baseline = np.linalg.norm(t)
        if not baseline > 1e-12 * max(1.0, float(np.linalg.norm(translations[first]))):  # or NaN
            return None, None
        return R, t / baseline


def _is_absent(values: NDArray[Any]) -> bool:
    """A column that only some pairs of a set have is NaN in the others."""
    return bool(len(values) and np.isnan(values[0]) and np.isnan(values).all())


def _nominal_matrix(width: int, height: int) -> list[list[float]]:
    focal = max(width, height)
    return [[focal, 0, (width - 1) / 2], [0, focal, (height - 1) / 2], [0, 0, 1]]


def find_pair_sets(paths: Iterable[FilePath]) -> list[Path]:
    """The given files, and the .npz files anywhere below the given folders, each once."""
    found: dict[Path, Path] = {}
    for path in map(Path, paths):
        if not path.exists():
            raise ValueError(f"{path} does not exist")
        files = [path]
        if path.is_dir():
            files = [
                file
                for file in sorted(path.rglob("*.npz"))
                if not any(part.startswith(".") for part in file.relative_to(path).parts)
            ]
        if not files:
            raise ValueError(f"{path} holds no pair sets (.npz); `ars-magsac prepare` makes them")
        for file in files:
            found.setdefault(file.resolve(), file)
    return list(found.values())


def load_pair_set(path: FilePath) -> PairSet:
    """Reads and checks a pair set. Nothing in it is unpickled."""
    arrays = _read_arrays(Path(path))
    try:
        _check_shapes(arrays)
        for name in ("keypoint_offsets", "match_offsets", "pairs"):
            arrays[name] = arrays[name].astype(np.int64)
        if arrays["matches"].dtype == np.uint64:  # which would turn sums of indices into floats
            arrays["matches"] = arrays["matches"].astype(np.int64)
        _check_indices(arrays)
        return PairSet(Path(path), arrays)
    except ValueError as error:
        raise ValueError(f"{path} is not a valid pair set: {error}") from None


def _read_arrays(path: Path) -> dict[str, NDArray[Any]]:
    refuse_lfs_pointer(path)
    with open(path, "rb") as file:
        start = file.read(4)
        if len(start) < 4:
            raise ValueError(f"{path} is truncated: it has {len(start)} bytes")
        if not start.startswith(b"PK"):
            raise ValueError(f"{path} is not a pair set (.npz); `ars-magsac prepare` makes them")
        file.seek(0)
        try:
            with np.load(file, allow_pickle=False) as archive:
                version = np.asarray(archive.get("version", 1))
                known = version.size == 1 and version.item() == VERSION
                names = [name for name in _REQUIRED + _OPTIONAL if known and name in archive]
                arrays = {name: np.asarray(archive[name]) for name in names}
        except (zipfile.BadZipFile, zlib.error, EOFError, OSError, NotImplementedError) as error:
            raise ValueError(f"{path} is truncated or damaged: {error}") from None
        except (ValueError, MemoryError) as error:
            raise ValueError(f"{path} is damaged, or holds pickled objects: {error}") from None
    if not known:
        raise ValueError(
            f"{path} is a pair set of version {version}, and this release reads version "
            f"{VERSION}: upgrade ars_magsac_ros"
        )
    return arrays


def _check_shapes(arrays: dict[str, NDArray[Any]]) -> None:
    missing = [name for name in _REQUIRED if name not in arrays]
    if missing:
        raise ValueError(f"it lacks {', '.join(missing)}")
    if ("R" in arrays) != ("t" in arrays):
        raise ValueError("R and t must be given together")
    images, pairs, matches = (
        arrays[name].shape[0] if arrays[name].ndim else 0
        for name in ("image_names", "pairs", "matches")
    )
    keypoints = arrays["keypoints"].shape
    layout = {
        "image_names": ("U", (images,)),
        "image_sizes": ("iuf", (images, 2)),
        "K": ("iuf", (images, 3, 3)),
        "R": ("iuf", (images, 3, 3)),
        "t": ("iuf", (images, 3)),
        "keypoints": ("iuf", (*keypoints[:1], 2 if keypoints[1:] == (2,) else 4)),
        "keypoint_offsets": ("iu", (images + 1,)),
        "pairs": ("iu", (pairs, 2)),
        "matches": ("iu", (matches, 2)),
        "match_offsets": ("iu", (pairs + 1,)),
        "snn": ("iuf", (matches,)),
        "score": ("iuf", (matches,)),
    }
    for name, array in arrays.items():
        kinds, shape = layout[name]
        if array.shape != shape:
            raise ValueError(f"{name} must have shape {shape}, not {array.shape}")
        if array.dtype.kind not in kinds:
            raise ValueError(f"{name} cannot be of type {array.dtype}")


def _check_indices(arrays: dict[str, NDArray[Any]]) -> None:
    for name, rows in (("keypoint_offsets", "keypoints"), ("match_offsets", "matches")):
        offsets = arrays[name]
        if offsets[0] != 0 or offsets[-1] != len(arrays[rows]) or (np.diff(offsets) < 0).any():
            raise ValueError(f"{name} must rise from 0 to the number of {rows}")
    pairs, offsets = arrays["pairs"], arrays["match_offsets"]
    if ((pairs < 0) | (pairs >= len(arrays["image_names"]))).any():
        raise ValueError("pairs refers to an image that is not there")
    filled = np.diff(offsets) > 0
    if filled.any():
        largest = np.maximum.reduceat(arrays["matches"], offsets[:-1][filled])
        counts = np.diff(arrays["keypoint_offsets"])[pairs[filled]]
        if arrays["matches"].min() < 0 or (largest >= counts).any():
            raise ValueError("matches refers to a keypoint that is not there")
