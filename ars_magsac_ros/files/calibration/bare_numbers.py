"""Gives keys to calibrations that have none: a matrix, and the lines of KITTI, COLMAP and DSO."""

from __future__ import annotations

import re
import struct
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from .. import FilePath
from ..lfs import refuse_lfs_pointer
from ..table import Row, read_rows

Entry = tuple[str, Row]

# COLMAP's models in the order of their numbers, with their parameters. "f" is fx and fy.
_COLMAP_MODELS = {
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
}
_MOST_ROWS = 10_000


def bare_entries(path: FilePath) -> Iterator[Entry]:
    rows = [_without_brackets(row) for row in islice(read_rows(path), _MOST_ROWS)]
    rows = [row for row in rows if row.fields]
    shape = [len(row.fields) for row in rows]
    if not rows:
        return
    if shape[0] > 4 and re.fullmatch(r"[A-Z][A-Z_]+", rows[0].fields[1]):
        for row in rows:
            yield from _colmap(row)
    elif shape[0] == 12:
        yield from ((f"P{index}", row) for index, row in enumerate(rows))
    elif shape[1:2] == [2] and shape[0] >= 5:
        yield from _dso(*rows[:2])
    elif shape in ([4], [9], [3] * 3, [4] * 3, [4] * 4):
        fields = [field for row in rows[:3] for field in row.fields]
        yield "bare.matrix", Row(path, rows[0].line, fields)


def colmap_binary_entries(path: FilePath) -> Iterator[Entry]:
    data, position, models = Path(path).read_bytes(), 8, list(_COLMAP_MODELS)
    refuse_lfs_pointer(path, data)
    try:
        for _ in range(struct.unpack_from("<Q", data)[0]):
            name, model, width, height = struct.unpack_from("<IIQQ", data, position)
            if model >= len(models):
                raise ValueError(f"{path}: COLMAP's camera model {model} is not supported")
            count = len(_COLMAP_MODELS[models[model]].split())
            values = struct.unpack_from(f"<{count}d", data, position + 24)
            position += 24 + 8 * count
            fields = [str(value) for value in (name, models[model], width, height, *values)]
            yield from _colmap(Row(path, 0, fields))
    except struct.error:
        raise ValueError(f"{path} is truncated, or not COLMAP's list of cameras") from None


def _without_brackets(row: Row) -> Row:
    """As NumPy and MATLAB print a matrix."""
    return Row(row.path, row.line, re.sub(r"[\[\]]", " ", " ".join(row.fields)).split())


def _colmap(row: Row) -> Iterator[Entry]:
    keys = ["model", "width", "height"]
    if row.fields[1:2] == [] or row.fields[1] in _COLMAP_MODELS:  # others are refused by name
        keys += _COLMAP_MODELS.get("".join(row.fields[1:2]), "").split()
        row.expect(1 + len(keys), f"id, {', '.join(keys)}")
    for key, field in zip(keys, row.fields[1:], strict=False):
        yield f"colmap.{row.fields[0]}.{key}", Row(row.path, row.line, [field])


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
