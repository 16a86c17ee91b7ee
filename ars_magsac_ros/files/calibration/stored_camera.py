"""One camera of a calibration file, read by the file's dialect."""

from __future__ import annotations

import re
from collections.abc import Iterator
from functools import reduce
from pathlib import Path

import numpy as np

from .bare_numbers import without_brackets
from .dialects import DIALECTS, Dialect
from .entries import Entries
from .lenses import (
    NONE,
    PINHOLE,
    SUPPORTED,
    is_product,
    lens_model,
    ros_distortion_model,
    sounds_like_lens,
)
from .record import Matrix, Size

_COUNTS = {"plumb_bob": (4, 5), "rational_polynomial": (8,), "equidistant": (4,)}
_COEFFICIENT_KEY = re.compile(
    r"(?i)distortion(?!_model)|coeff|radial|tangential|\bdist(_?par\w*)?$|\b(kc[0-9]?|[kd]_?1)$"
)


def find_cameras(entries: Entries, *dialects: Dialect) -> list[StoredCamera]:
    """A file's cameras in counting order; those of one mode side by side."""
    for dialect in dialects or DIALECTS:
        marks = (re.fullmatch(dialect.mark, key, re.IGNORECASE) for key in entries.keys)
        found = [StoredCamera(entries, dialect, mark.groupdict("")) for mark in marks if mark]
        if found:
            cameras = {camera.name: camera for camera in reversed(found)}.values()
            return sorted(cameras, key=lambda camera: (camera.mode, _counting(camera.name)))
    raise ValueError(
        f"{entries.path} is not a camera calibration in a known format, or is truncated: "
        "it has no camera matrix, intrinsics or fx"
    )


def _counting(name: str) -> str:
    return re.sub(r"[0-9]+", lambda digits: digits[0].zfill(12), name)


def is_rotation(matrix: Matrix) -> bool:
    """Whether a 3 x 3 matrix is a rotation, up to the rounding of a text file."""
    if np.abs(matrix).max() > 2:
        return False
    return bool(np.abs(matrix @ matrix.T - np.eye(3)).max() < 0.02 and np.linalg.det(matrix) > 0)


class StoredCamera:
    """Reads on demand, so that a lens that we lack does not spoil the file's other cameras."""

    def __init__(self, entries: Entries, dialect: Dialect, groups: dict[str, str]) -> None:
        self.entries, self.dialect = entries, dialect
        self._groups = {"p": "", "mode": ""} | groups
        self.mode = self._groups["mode"]
        self.name = dialect.name.format(**self._groups).strip(".")
        self.aliases = [one.strip("_") for one in dialect.aliases.format(**self._groups).split()]

    def text(self, spec: str) -> str:
        return " ".join(field for key in self._find(spec) for field in self.entries[key].fields)

    def numbers(self, spec: str, *counts: int) -> Matrix | None:
        """The numbers of the first alternative that the file has; None if it has none."""
        keys = self._find(spec)
        if not keys:
            return None
        values = np.concatenate([self._numbers(key) for key in keys])
        if len(values) not in counts:
            expected = min(counts, key=lambda count: abs(count - len(values)))
            raise self._error(keys, f"must hold {expected} numbers, not {len(values)}")
        return values

    def matrix(self, spec: str) -> Matrix:
        """The projection matrix, 3 x 4, from fx fy cx cy, from K, or as it is."""
        values = self.numbers(spec, 4, 9, 12)
        if values is None:
            raise self._missing(spec)
        if len(values) == 4:
            fx, fy, cx, cy = values
            values = np.array([fx, 0, cx, 0, fy, cy, 0, 0, 1])
        matrix = values.reshape(3, -1)
        if len(values) == 9 and not matrix[:2, 2].any():
            matrix = matrix.T if matrix[2, :2].any() else matrix  # as Open3D and MATLAB store it
        keys = self._find(spec)
        if not matrix.any():
            raise self._error(keys, "is all zero: the camera is not calibrated")
        if not (matrix[0, 0] > 1e-9 and matrix[1, 1] > 1e-9):
            raise self._error(keys, "is wrong: K is singular or mirrored")
        if np.abs([matrix[1, 0], *matrix[2, :2], matrix[2, 2] - 1]).max() > 1e-6:
            raise self._error(keys, "must have the form [[fx, s, cx], [0, fy, cy], [0, 0, 1]]")
        matrix = np.pad(matrix, ((0, 0), (0, 4 - matrix.shape[1])))
        matrix[:2, 2] -= 0.5 * self.dialect.corner_origin
        return matrix

    def projection(self) -> Matrix | None:
        """The rectified camera's, if the file has it. Drivers write zeros where it is unknown."""
        values = self.numbers(self.dialect.projection, 4, 9, 12)
        return self.matrix(self.dialect.projection) if values is not None and values.any() else None

    def rectification(self) -> Matrix:
        """The rectified camera from the raw one, as a pose."""
        pose, values = np.eye(4), self.numbers(self.dialect.rectification, 9)
        if values is not None and values.any():
            pose[:3, :3] = values.reshape(3, 3)
            if not is_rotation(pose[:3, :3]):
                raise self._error(self._find(self.dialect.rectification), "is not a rotation")
        return pose

    def size(self, spec: str = "") -> Size | None:
        sides = self.numbers(spec or self.dialect.size, 2)
        if sides is None:
            return self.dialect.sizes.get(self.mode.upper())
        for key in self._find(spec or self.dialect.size):
            for side in self._numbers(key):
                if not 1 <= side < 2**31 or side != int(side):
                    raise self._error([key], f"must be a positive whole number, not {side:g}")
        return int(sides[0]), int(sides[1])

    def pose(self, spec: str) -> Matrix | None:
        """From a matrix, R (or its rotation vector) and t, or a position and x y z w."""
        if "*" in spec:
            factors = [self.pose(factor) for factor in spec.split("*")]
            known = [factor for factor in factors if factor is not None]
            return reduce(np.matmul, known) if len(known) == len(factors) else None
        for alternative in spec.split("|"):
            keys = self._find(alternative.replace("~", ""))
            values = self.numbers(alternative.replace("~", ""), 12, 16, 6 if len(keys) == 2 else 7)
            if values is not None:
                pose = _pose(values, is_matrix=len(keys) == 1)
                if not is_rotation(pose[:3, :3]) or np.abs(pose[3, :3]).max() > 1e-6:
                    raise self._error(keys, "is not a rotation and a translation")
                return np.asarray(np.linalg.inv(pose), float) if "~" in alternative else pose
        return None

    def lens(self) -> tuple[str, Matrix]:
        """The ROS distortion model and its coefficients."""
        named, is_ideal = self._named_model()
        if is_ideal:
            return named or "plumb_bob", np.zeros(0)
        keys = self._find(self.dialect.coefficients, partial=True)
        given = {key.rpartition(".")[2] for key in keys if key in self.entries}
        if "k4" in given and not given & {"p1", "k5"} and named != "equidistant":
            if self.dialect.tool != "ZED":  # whose fisheye lenses have no other mark
                raise self._error(
                    keys[:1], "to k4 fit a fisheye only, but the model is not named so"
                )
            named = "equidistant"
        if named == "equidistant":
            keys = self._find(self.dialect.fisheye or self.dialect.coefficients, partial=True)
        if not keys:
            return self._without_coefficients(named)
        parts = [self._numbers(key) if key in self.entries else np.zeros(1) for key in keys]
        for key, part in zip(keys, parts, strict=True):
            if len(keys) > 1 and len(part) != 1:  # would move the later ones out of their places
                raise self._error([key], f"must hold one number, not {len(part)}")
        values = np.concatenate(parts)
        used = len(np.trim_zeros(values, "b"))
        if not named and len(values) == 4 and keys[0].endswith(".distortion") and used:  # ost.ini
            raise self._error(
                keys,
                "has 4 coefficients, as for a fisheye, but no model: add a line such as "
                "distortion_model = equidistant, or use the YAML file",
            )
        if self.is_lens_assumed() and self.entries.mentions_fisheye():
            raise self._error(
                keys,
                "has 4 coefficients and no model, in a file that speaks of a fisheye: add "
                "distortion_model: equidistant, or plumb_bob if it is none",
            )
        model = ros_distortion_model(named, used)
        counts = _COUNTS[model]
        if used > 8 and len(values) in (12, 14) and model == "rational_polynomial":
            return model, values  # with thin prism and tilt, which `Camera` approximates
        if used > counts[-1] or (used and len(values) < 4):
            allowed = " or ".join(map(str, counts))
            raise self._error(keys, f"must hold {allowed} numbers for {model}, not {len(values)}")
        values = values[: counts[-1]]
        return model, np.pad(values, (0, max(counts[0] - len(values), 0) if used else 0))

    def _named_model(self) -> tuple[str, bool]:
        """The one distortion model that the file names, if any; and whether it says "none"."""
        models = {}
        for key, name in self._lens_names():
            if (model := lens_model(name)) is None:
                problem = f"is {name!r}, a lens model that is not supported; use {SUPPORTED}"
                raise self._error([key], problem)
            models[model] = key
        named = sorted(set(models) - {PINHOLE, NONE})
        if "equidistant" in named and len(named) > 1:
            raise self._error([models[model] for model in named], "name different lens models")
        return named[-1] if named else "", NONE in models

    def _lens_names(self) -> Iterator[tuple[str, str]]:
        """Under the dialect's keys; and, since people add their own, under any that may be one."""
        for key in self._keys(self.dialect.lens):
            if key in self.entries and not is_product(name := " ".join(self.entries[key].fields)):
                yield key, self.dialect.lens_names.get(name, name)
        if not self.dialect.lens.startswith(Dialect.lens):
            return  # one tool's own settings: in VINS, `fisheye: 1` only switches a mask on
        for key in self.entries.keys:
            leaf = key.removeprefix(self._groups["p"]).lower()
            if "." in leaf or not re.search("(model|type|lens|fisheye|^xi)$", leaf):
                continue
            value = " ".join(self.entries[key].fields)
            if "fisheye" in leaf and value.lower() in ("1", "true", "yes"):
                yield key, "fisheye"
            elif "fisheye" in leaf and value.lower() in ("0", "false", "no"):
                yield key, PINHOLE
            elif leaf == "xi" and re.search("[1-9]", value):
                yield key, f"{value}, of the unified (omnidirectional) model"
            elif sounds_like_lens(value):
                yield key, value

    def is_lens_assumed(self) -> bool:
        """OpenCV's pinhole and fisheye calibrations can both give a list of four numbers."""
        keys = self._find(self.dialect.coefficients)
        values = self._numbers(keys[0]) if len(keys) == 1 else np.zeros(0)
        return len(values) == 4 and bool(values.any()) and not any(self._lens_names())

    def _without_coefficients(self, named: str) -> tuple[str, Matrix]:
        """A misspelt key or a cut file must not be taken for a perfect lens."""
        prefix = self._groups["p"] if "n" in self._groups else ""  # numbered cameras may differ
        others = [key for key in self.entries.keys if key.startswith(prefix)]
        for key in filter(_COEFFICIENT_KEY.search, others):
            if not re.fullmatch(r"(?i)[-+0.e ]+|false", " ".join(self.entries[key].fields)):
                known = " ".join(self._keys(self.dialect.coefficients.split("|")[0]))
                problem = "looks like distortion in a form that is not known"
                raise self._error([key], f"{problem}; give OpenCV's coefficients as {known}")
        if named or not (self.dialect.is_ideal_without or _is_only_a_matrix(self.entries)):
            raise self._missing(self.dialect.coefficients)
        return "plumb_bob", np.zeros(0)

    def _keys(self, alternative: str) -> list[str]:
        keys = [re.sub(r"^\.", "{p}", key) for key in alternative.split()]
        return [key.format(**self._groups) for key in keys]

    def _find(self, spec: str, partial: bool = False) -> list[str]:
        """The keys of the first alternative that the file has whole, or with `partial` in part."""
        alternatives = [self._keys(alternative) for alternative in spec.split("|")]
        for keys in alternatives:
            if keys and (any if partial else all)(key in self.entries for key in keys):
                return keys
        return []

    def _numbers(self, key: str) -> Matrix:
        row = self.entries[key]
        if row.fields and row.fields[0].startswith(("[", "array(")):
            row = without_brackets(row)
        try:
            return np.array(row.numbers(), np.float64)
        except ValueError as error:
            cause = str(error).removeprefix(str(row.error("")))
            raise self._error([key], f"must hold numbers, but {cause}") from None

    def _error(self, keys: list[str], problem: str) -> ValueError:
        present = [key for key in keys if key in self.entries]
        names = dict.fromkeys(key.removeprefix(self._groups["p"]) for key in present)
        row = self.entries[present[0]]
        return row.error(f"{', '.join(names).removeprefix('bare.')} {problem}")

    def _missing(self, spec: str) -> ValueError:
        keys = self._keys(spec.split("|")[0])
        key = next((key for key in keys if key not in self.entries), "distortion")
        return ValueError(
            f"{self.entries.path} has no {key}: it is truncated, or not a camera calibration"
        )


def _is_only_a_matrix(entries: Entries) -> bool:
    """A K alone, in a syntax in which a cut file would not have been read."""
    is_whole = Path(entries.path).suffix.lower() in (".json", ".npz")
    return is_whole and not any(re.search(r"(?i)dist|\bd\d?$", key) for key in entries.keys)


def _pose(values: Matrix, is_matrix: bool) -> Matrix:
    pose = np.eye(4)
    if len(values) < 12:
        from scipy.spatial.transform import Rotation  # slow to import, and few files need it
    if len(values) == 6:
        is_angle = np.abs(values[:3]).max() < 7
        pose[:3, :3] = Rotation.from_rotvec(values[:3]).as_matrix() if is_angle else 0
        pose[:3, 3] = values[3:]
    elif len(values) == 7:
        is_unit = np.abs(values[3:]).max() < 2 and abs(np.linalg.norm(values[3:]) - 1) < 0.02
        pose[:3, :3] = Rotation.from_quat(values[3:]).as_matrix() if is_unit else 0
        pose[:3, 3] = values[:3]
    elif is_matrix or len(values) == 16:
        pose.flat[: min(len(values), 15)] = values[:15]
    else:
        pose[:3, :3], pose[:3, 3] = values[:9].reshape(3, 3), values[9:]
    return pose
