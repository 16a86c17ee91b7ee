"""Internal. A map as COLMAP's text model, and its landmarks as PLY."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from ..files import FilePath
from ..files.atomic import atomic_path
from ..geometry.epipolar import Array
from ..geometry.poses import invert, quaternion

HALF_PIXEL = 0.5  # COLMAP puts the first pixel's centre there, and we at zero


def write_ply(path: FilePath, points: Array) -> None:
    axes = "".join(f"property float {axis}\n" for axis in "xyz")
    header = f"ply\nformat binary_little_endian 1.0\nelement vertex {len(points)}\n{axes}"
    with atomic_path(path) as temporary:
        temporary.write_bytes(f"{header}end_header\n".encode() + points.astype("<f4").tobytes())


def write_colmap(folder: FilePath, structure: dict[str, Any]) -> int:
    """Gives the number of images that are named by their stamps, for lack of a usable name.

    A landmark needs two sightings, as COLMAP's own do.
    """
    sightings = structure["sightings"]  # the point, the keyframe, and the pixel
    rows = sightings[:, 0].astype(int)
    sightings = sightings[np.bincount(rows)[rows] > 1]
    seen: dict[int, list[str]] = {number: [] for number in structure["keyframes"]}
    tracks: dict[int, list[str]] = {}
    for point, number, x, y in sightings.tolist():
        tracks.setdefault(int(point), []).append(f"{int(number) + 1} {len(seen[number])}")
        seen[number].append(f"{x + HALF_PIXEL:.3f} {y + HALF_PIXEL:.3f} {int(point) + 1}")

    cameras: dict[str, int] = {}
    images, names, unnamed = [], set(), 0
    for number, (stamp_ns, stored, pose, *camera) in structure["keyframes"].items():
        name = stored.decode(errors="surrogateescape")
        if not name or " " in name or not name.isprintable() or name in names:
            name, unnamed = f"{stamp_ns}.png", unnamed + 1
        if name in names:  # of two runs
            name = f"{stamp_ns}_{number}.png"
        names.add(name)
        camera_id = cameras.setdefault(_camera(*camera), len(cameras) + 1)
        back = invert(pose)
        numbers = _numbers(*np.roll(quaternion(back), 1), *back[:3, 3])
        images += [f"{number + 1} {numbers} {camera_id} {name}", " ".join(seen[number])]
    points = [
        f"{row + 1} {_numbers(*structure['points'][row])} 128 128 128 "
        f"{structure['errors'][row, 0]:.3f} {' '.join(track)}"
        for row, track in tracks.items()
    ]
    with atomic_path(folder) as temporary:
        temporary.mkdir()
        _write(temporary / "cameras.txt", [f"{key} {text}" for text, key in cameras.items()])
        _write(temporary / "images.txt", images)
        _write(temporary / "points3D.txt", points)
    return unnamed


def _camera(K: Array, width: float, height: float, is_fisheye: bool, lens: list[float]) -> str:
    if is_fisheye:
        model, count = "OPENCV_FISHEYE", 4
    elif any(lens[4:]):
        model, count = "FULL_OPENCV", 8
    else:
        model, count = ("OPENCV", 4) if any(lens) else ("PINHOLE", 0)
    numbers = _numbers(K[0, 0], K[1, 1], *K[:2, 2] + HALF_PIXEL, *lens[:count])
    return f"{model} {width:.0f} {height:.0f} {numbers}"


def _numbers(*values: float) -> str:
    return " ".join(f"{value:.12g}" for value in values)


def _write(path: Path, lines: list[str]) -> None:
    path.write_text("".join(f"{line}\n" for line in lines), encoding="utf-8")
