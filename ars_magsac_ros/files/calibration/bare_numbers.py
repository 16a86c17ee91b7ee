"""Gives keys to calibrations that have none: a matrix, and the lines of KITTI, COLMAP and DSO."""

from __future__ import annotations

import re
import struct
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from .. import FilePath
from ..lfs import refuse_lfs_pointer
from ..table import Row, read_rows
from ..text import read_lines

Entry = tuple[str, Row]

# COLMAP's models in the order of their numbers, with their parameters. "f" is fx and fy.
COLMAP_MODELS = {
    "SIMPLE_PINHOLE": "f cx cy",
    "PINHOLE": "fx fy cx cy",
    "SIMPLE_RADIAL": "f cx cy k1",
    "RADIAL": "f cx cy k1 k2",
    "OPENCV": "fx fy cx cy k1 k2 p1 p2",
    "OPENCV_FISHEYE": "fx fy cx cy k1 k2 k3 k4",
    "FULL_OPENCV": "fx fy cx cy k1 k2 p1 p2 k3 k4 k5 k6",
    "FOV": "fx fy cx cy omega",
    "SIMPLE_RADIAL_FISHEYE": "f cx cy k1",
    "RADIAL_FISHEYE": "f cx cy k1 k2",
    "THIN_PRISM_FISHEYE": "fx fy cx cy k1 k2 p1 p2 k3 k4 sx1 sy1",
    "RAD_TAN_THIN_PRISM_FISHEYE": "fx fy cx cy k0 k1 k2 k3 k4 k5 p0 p1 s0 s1 s2 s3",
    "SIMPLE_DIVISION": "f cx cy k",
    "DIVISION": "fx fy cx cy k",
    "SIMPLE_FISHEYE": "f cx cy",
    "FISHEYE": "fx fy cx cy",
    "EUCM": "fx fy cx cy alpha beta",
    "EQUIRECTANGULAR": "w h",
}
# The one key that bare numbers may have with them.
MODEL_LINE = re.compile(r"(?m)^[ \t]*distortion_model[ \t]*[:=][ \t]*(\S+).*")
_MOST_ROWS = 10_000


def bare_entries(path: FilePath) -> Iterator[Entry]:
    lines = list(islice(read_lines(path), _MOST_ROWS))
    models = {number: found[1] for number, line in lines if (found := MODEL_LINE.match(line))}
    yield from (("distortion_model", Row(path, line, [name])) for line, name in models.items())
    rows = [row for row in islice(read_rows(path), _MOST_ROWS) if row.line not in models]
    if rows and rows[0].fields[0].startswith("["):
        rows = [without_brackets(row) for row in rows]
    rows = [row for row in rows if row.fields]
    shape = [len(row.fields) for row in rows]
    if not rows:
        return
    if shape[0] > 4 and re.fullmatch(r"[A-Z][A-Z_]+", rows[0].fields[1]):
        for row in rows:
            yield from _colmap(row)
    elif len(rows) == 1 and (names := _heading(lines[: rows[0].line - 1], shape[0])):
        for name, field in zip(names, rows[0].fields, strict=True):
            yield name, replace(rows[0], fields=[field])
    elif {*shape} == {2} and all(row.fields[0][0].isalpha() for row in rows):  # fx 500
        yield from ((row.fields[0], replace(row, fields=row.fields[1:])) for row in rows)
    elif shape[0] == 12:
        yield from ((f"P{index}", row) for index, row in enumerate(rows))
    elif shape[1:2] == [2] and shape[0] >= 5:
        yield from _dso(*rows[:2])
    elif shape == [8] or (shape == [9] and all(rows[0].numbers(0, 4))):  # K has a zero there
        yield "bare.matrix", replace(rows[0], fields=rows[0].fields[:4])
        yield "bare.distortion_coefficients", replace(rows[0], fields=rows[0].fields[4:])
    elif shape in ([4], [9], [3] * 3, [4] * 3, [4] * 4, *([3, 3, 3, n] for n in (4, 5, 8))):
        yield "bare.matrix", replace(rows[0], fields=[f for row in rows[:3] for f in row.fields])
        if shape[0] == 3 and rows[3:]:
            yield "bare.distortion_coefficients", rows[3]


def _heading(lines: list[tuple[int, str]], count: int) -> list[str] | None:
    """The names of a row's numbers, which need not be in the usual order."""
    for _, line in reversed(lines):
        names = re.findall(r"[a-z]\w*", re.sub(r"^.*:|\[px\]|\(px\)", "", line.lower()))
        if len(names) == count and {"fx", "fy", "cx", "cy"} <= {*names}:
            return names
    return None


def colmap_binary_entries(path: FilePath) -> Iterator[Entry]:
    data, position, models = Path(path).read_bytes(), 8, list(COLMAP_MODELS)
    refuse_lfs_pointer(path, data)
    try:
        for _ in range(struct.unpack_from("<Q", data)[0]):
            name, model, width, height = struct.unpack_from("<IIQQ", data, position)
            if model >= len(models):
                raise ValueError(f"{path}: COLMAP's camera model {model} is not supported")
            count = len(COLMAP_MODELS[models[model]].split())
            values = struct.unpack_from(f"<{count}d", data, position + 24)
            position += 24 + 8 * count
            fields = [str(value) for value in (name, models[model], width, height, *values)]
            yield from _colmap(Row(path, 0, fields))
    except struct.error:
        raise ValueError(f"{path} is truncated, or not COLMAP's list of cameras") from None


def numpy_entries(path: FilePath) -> Iterator[Entry]:
    """The small arrays of `np.savez`, by their names, or the matrix of `np.save`."""
    refuse_lfs_pointer(path)
    try:
        stored = np.load(path, mmap_mode="r", allow_pickle=False)
        arrays = {"bare.matrix": stored}
        if not isinstance(stored, np.ndarray):
            with stored:
                small = [one.filename for one in stored.zip.infolist() if one.file_size < 4096]
                arrays = {name.removesuffix(".npy"): _plain(stored, name) for name in small}
    except Exception as error:  # zipfile, zlib and NumPy each have their own
        if getattr(error, "errno", None):
            raise
        raise ValueError(f"{path} is truncated, or not NumPy's arrays of numbers") from None
    for key, array in arrays.items():
        yield key, Row(path, 0, [str(value) for value in array.flat[:17]])


def _plain(archive: Any, name: str) -> Any:
    try:
        return archive[name]
    except ValueError:  # pickled, as the views' poses often are
        return np.array(["a pickle"])


def without_brackets(row: Row) -> Row:
    """As NumPy, MATLAB and `ros2 topic echo` print numbers."""
    text = re.sub(r"array\(('\w')?|dtype=\w+|[\[\]),;]", " ", " ".join(row.fields))
    return replace(row, fields=text.split())


def _colmap(row: Row) -> Iterator[Entry]:
    keys = ["model", "width", "height"]
    if row.fields[1:2] == [] or row.fields[1] in COLMAP_MODELS:  # others are refused by name
        keys += COLMAP_MODELS.get("".join(row.fields[1:2]), "").split()
        row.expect(1 + len(keys), f"id, {', '.join(keys)}")
    for key, field in zip(keys, row.fields[1:], strict=False):
        yield f"colmap.{row.fields[0]}.{key}", Row(row.path, row.line, [field])
    if keys[-1] == "cy" and row.fields[1].endswith("FISHEYE"):  # equidistant, and nothing more
        yield f"colmap.{row.fields[0]}.k1", Row(row.path, row.line, ["0"])


def _dso(camera: Row, size: Row) -> Iterator[Entry]:
    """camera.txt: an optional model, fx fy cx cy and the distortion; then the size."""
    is_named = camera.fields[0][0].isalpha()
    values = camera.numbers(int(is_named))
    unnamed = "RadTan" if len(values) == 8 else "FOV" if any(values[4:]) else "Pinhole"
    if len(values) >= 4 and max(values[2:4]) < 1:  # in units of the size, from the image's corner
        width, height = size.numbers()
        fx, fy, cx, cy = values[:4]
        values[:4] = fx * width, fy * height, cx * width - 0.5, cy * height - 0.5
    for key, fields in (
        ("camera_model", [camera.fields[0] if is_named else unnamed]),
        ("intrinsics", values[:4]),
        ("distortion_coeffs", values[4:]),
    ):
        yield key, Row(camera.path, camera.line, [str(field) for field in fields])
    yield "resolution", size
