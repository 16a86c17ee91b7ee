"""A PhotoTourism scene of the "RANSAC in 2020" tutorial: HDF5 files with keys "image1-image2"."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._arrays import real_array
from ...camera import Camera
from ...files.lfs import refuse_lfs_pointer
from ...geometry.poses import make_pose
from .views import ViewPair, make_pair, make_view

MATCHES_FILE = "matches.h5"


def tutorial_keys(scene: Path) -> list[str]:
    with _open(scene / MATCHES_FILE) as file:
        return sorted(file)


def tutorial_pairs(scene: Path, keys: Iterable[str]) -> Iterator[ViewPair]:
    """The tutorial's test scenes come without R.h5 and T.h5, and give pairs without a truth."""
    names = ["matches", "match_conf", "K1_K2"]
    if (scene / "R.h5").exists() or (scene / "T.h5").exists():
        names += ["R", "T"]
    with ExitStack() as stack:
        files = {name: stack.enter_context(_open(scene / f"{name}.h5")) for name in names}
        for key in keys:
            try:
                pair = _pair(files, key)
            except (ValueError, OSError) as error:
                raise ValueError(f"{scene}, pair {key}: {error}") from None
            yield pair


def _open(path: Path) -> Any:
    import h5py  # optional

    if not path.is_file():
        raise ValueError(f"{path} is missing from the scene")
    refuse_lfs_pointer(path)
    try:
        return h5py.File(path, "r")
    except OSError as error:
        raise ValueError(f"{path} is truncated or not an HDF5 file ({error})") from None


def _pair(files: dict[str, Any], key: str) -> ViewPair:
    def read(name: str, entry: str, *shape: int) -> NDArray[np.float64]:
        if entry not in files[name]:
            raise ValueError(f"{name}.h5 has no {entry}")
        values = real_array(f"{name}.h5", files[name][entry])
        try:
            return values.reshape(shape)
        except ValueError:
            raise ValueError(f"{name}.h5 has shape {values.shape}, not {shape}") from None

    images = key.split("-")
    if len(images) != 2:
        raise ValueError('the key is not of the form "image1-image2"')
    points = read("matches", key, -1, 2, 2)
    views = []
    for side, (image, K) in enumerate(zip(images, read("K1_K2", key, 2, 3, 3), strict=True)):
        pose = make_pose(read("R", image, 3, 3), read("T", image, 3)) if "R" in files else None
        # The files have no image sizes, but the principal points are the images' centres.
        camera = Camera(K, *np.rint(2 * K[:2, 2]).tolist())
        views.append(make_view(image, camera, pose, points[:, side]))
    return make_pair(views[0], views[1], None, read("match_conf", key, len(points)))
