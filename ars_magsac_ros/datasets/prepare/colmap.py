"""The cameras and poses of a COLMAP sparse model, in its text or binary format."""

from __future__ import annotations

import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_matrix, triu

from ...camera import Camera
from ...files.calibration import COLMAP_MODELS, lens_model, ros_distortion_model
from ...files.lfs import refuse_lfs_pointer
from ...files.table import Row, read_rows
from ...files.text import read_lines
from ...geometry.poses import Pose, pose_from_quaternion

# Those that we have, by COLMAP's number.
_MODELS = {number: name for number, name in enumerate(COLMAP_MODELS) if lens_model(name)}
_UNSUPPORTED = "is not supported; run `colmap image_undistorter` first"
_LEAST_SHARED_POINTS = 30


@dataclass(frozen=True, eq=False)
class PosedImage:
    name: str
    camera: Camera
    camera_from_world: Pose
    point_ids: NDArray[np.int64]  # of the 3D points that it sees


def find_model(path: Path) -> Path | None:
    """The model at `path`, or in the usual places of a project folder."""
    for folder in (path, path / "sparse", path / "sparse/0"):
        if any((folder / name).is_file() for name in ("cameras.bin", "cameras.txt")):
            return folder
    return None


def find_images(model: Path, example: str) -> Path:
    for folder in (model.resolve(), *model.resolve().parents[:2]):
        if (folder / "images" / example).is_file():
            return folder / "images"
    raise ValueError(f"no folder `images` near {model} holds {example}; name it with --images")


def read_model(folder: Path) -> list[PosedImage]:
    """The registered images, by name."""
    if (folder / "cameras.bin").is_file():
        for name in ("cameras.bin", "images.bin"):
            refuse_lfs_pointer(folder / name)
        images = _binary_images(folder / "images.bin", _binary_cameras(folder / "cameras.bin"))
    else:
        images = _text_images(folder / "images.txt", _text_cameras(folder / "cameras.txt"))
    if len(images) < 2:
        raise ValueError(f"{folder} has {len(images)} registered images, and a pair needs two")
    return sorted(images, key=lambda image: image.name)


def overlapping_pairs(images: Sequence[PosedImage]) -> list[tuple[int, int]]:
    """The images that see the same points; all pairs for a model of poses alone."""
    seen = [np.unique(image.point_ids[image.point_ids >= 0]) for image in images]
    if not any(map(len, seen)):
        return list(combinations(range(len(images)), 2))
    columns = np.unique(np.concatenate(seen), return_inverse=True)[1]
    rows = np.repeat(np.arange(len(images)), list(map(len, seen)))
    sees = csr_matrix((np.ones(len(rows), np.int32), (rows, columns)))
    first, second = (triu(sees @ sees.T, k=1) >= _LEAST_SHARED_POINTS).nonzero()
    return sorted(zip(first.tolist(), second.tolist(), strict=True))


def _camera(name: str, width: int, height: int, parameters: Sequence[float]) -> Camera:
    keys = COLMAP_MODELS[name].split()
    if len(parameters) != len(keys):
        raise ValueError(f"{name} has {len(keys)} parameters, not {len(parameters)}")
    focals = keys.index("cx")
    cx, cy, *distortion = parameters[focals:]
    # COLMAP's first pixel has its centre at (0.5, 0.5), and ours at (0, 0).
    K = np.array([[parameters[0], 0, cx - 0.5], [0, parameters[focals - 1], cy - 0.5], [0, 0, 1]])
    model = ros_distortion_model(name, len(distortion))
    return Camera(K, width, height, model, distortion + [0.0] * (4 - len(distortion)))


def _image(
    name: str, pose: Sequence[float], camera: int, cameras: dict[int, Camera], points: Any
) -> PosedImage:
    """`pose` is qw, qx, qy, qz, x, y, z."""
    if camera not in cameras:
        raise ValueError(f"{name} refers to camera {camera}, which the model lacks")
    camera_from_world = pose_from_quaternion(pose[4:], [*pose[1:4], pose[0]])
    return PosedImage(name, cameras[camera], camera_from_world, np.array(points, np.int64))


def _text_cameras(path: Path) -> dict[int, Camera]:
    cameras = {}
    for row in read_rows(path):
        if len(row.fields) < 5:
            raise row.error("expected an id, a model, a size and parameters; is it truncated?")
        if row.fields[1] not in _MODELS.values():
            raise row.error(f"the camera model {row.fields[1]} {_UNSUPPORTED}")
        key, size, parameters = row.integer(0), (row.integer(2), row.integer(3)), row.numbers(4)
        try:
            cameras[key] = _camera(row.fields[1], *size, parameters)
        except ValueError as error:
            raise row.error(str(error)) from None
    return cameras


def _text_images(path: Path, cameras: dict[int, Camera]) -> list[PosedImage]:
    images = []
    for row, points in _text_entries(path):
        pose, camera = row.numbers(1, 8), row.integer(8)
        try:
            images.append(_image(row.fields[9], pose, camera, cameras, points))
        except (ValueError, OverflowError) as error:
            raise row.error(str(error)) from None
    return images


def _text_entries(path: Path) -> Iterator[tuple[Row, list[str]]]:
    """Each image's line, and the point ids of the line after it, which may be blank."""
    pending = None
    for number, line in read_lines(path):
        fields = line.split()
        if not fields or fields[0].startswith("#"):
            continue
        if len(fields) >= 10 and (len(fields) == 10 or not fields[-1][-1].isdigit()):
            if pending is not None:
                yield pending, []
            pending = Row(path, number, line.strip().split(maxsplit=9))
        elif pending is not None and len(fields) % 3 == 0:
            yield pending, fields[2::3]
            pending = None
        else:
            raise Row(path, number, fields).error(
                "expected an image or its points; is it truncated?"
            )
    if pending is not None:
        yield pending, []


def _binary_cameras(path: Path) -> dict[int, Camera]:
    cameras = {}
    with open(path, "rb") as file:
        try:
            for _ in range(*_unpack(file, "<Q")):
                key, model, width, height = _unpack(file, "<IiQQ")
                if model not in _MODELS:
                    raise ValueError(f"camera model number {model} {_UNSUPPORTED}")
                parameters = _unpack(file, f"<{len(COLMAP_MODELS[_MODELS[model]].split())}d")
                cameras[key] = _camera(_MODELS[model], width, height, parameters)
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None
    return cameras


def _binary_images(path: Path, cameras: dict[int, Camera]) -> list[PosedImage]:
    images, size = [], path.stat().st_size
    with open(path, "rb") as file:
        try:
            for _ in range(*_unpack(file, "<Q")):
                _, *pose, camera = _unpack(file, "<I7dI")
                name = b"".join(iter(lambda: _unpack(file, "c")[0], b"\0"))
                (count,) = _unpack(file, "<Q")
                if 24 * count > size - file.tell():
                    raise ValueError("the file is truncated")
                points = np.frombuffer(file.read(24 * count), "<i8")[2::3]  # after x and y
                images.append(_image(name.decode(errors="replace"), pose, camera, cameras, points))
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None
    return images


def _unpack(file: BinaryIO, layout: str) -> tuple[Any, ...]:
    data = file.read(struct.calcsize(layout))
    if len(data) < struct.calcsize(layout):
        raise ValueError("the file is truncated")
    return struct.unpack(layout, data)
