"""Chooses a file's camera for the data at hand, raw or rectified."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from .. import FilePath
from ..table import Row
from .dialects import KITTI_CAMERAS
from .entries import Entries, read_entries
from .record import Calibration, Matrix, MissingSize, Size, fit_calibration, orientations
from .stored_camera import StoredCamera, find_cameras

# A calibration that was made on rectified images has a little distortion: at most this k1.
_RESIDUAL_DISTORTION = 0.05


def read_calibration(
    path: FilePath,
    name: str | None = None,
    *,
    size: Size | None = None,
    turn: int = 0,
    source: str = "",
    rectified: bool | None = None,
    rescale: bool = False,
    image: str = "the image",
) -> Calibration:
    """The camera of a calibration file, or of the text "FX FY CX CY".

    It is the one called `name`, else that of the topic or folder `source`, else the first that fits
    `size`. By default the images are `rectified` if the source's name says so. With `size`, the
    result is fitted to the images as by `fit_calibration`.
    """
    choice = choose_camera(open_cameras(path), name, size, source, rectified)
    return choice.calibration(size, turn, rescale, image)


def is_rectified_topic(topic: str) -> bool:
    """As in image_rect and left/rectified, but not in unrectified or directional."""
    return bool(re.search(r"(?<![a-z])(rect|rectified|undistorted)(?![a-z])", topic.lower()))


def open_cameras(path: FilePath) -> list[StoredCamera]:
    text = os.fspath(path)
    words = text.replace(",", " ").strip("[] ").split()
    if len(words) < 2 or not re.fullmatch(r"[-+.,0-9eE\s\[\]]+", text) or os.path.exists(path):
        return find_cameras(read_entries(path))
    if len(words) != 4:
        raise ValueError(f'a camera is a file or four numbers "FX FY CX CY", not "{text}"')
    return find_cameras(Entries(f'"{text}"', iter([("bare.matrix", Row(f'"{text}"', 0, words))])))


@dataclass(frozen=True)
class Choice:
    cameras: list[StoredCamera]
    index: int
    is_rectified: bool
    source: str = ""
    is_default: bool = False  # nothing told this camera from the others

    @property
    def stored(self) -> StoredCamera:
        return self.cameras[self.index]

    @property
    def projection(self) -> Matrix | None:
        return self.stored.projection() if self.is_rectified else None

    @property
    def camera_from_raw(self) -> Matrix:
        return np.eye(4) if self.projection is None else self.stored.rectification()

    def calibration(self, size: Size | None, turn: int, rescale: bool, image: str) -> Calibration:
        found, path = self._unsized(), self.stored.entries.path
        dialect = self.stored.dialect
        own = self.stored.size(dialect.rectified_size if self.projection is not None else "")
        if own is None:
            if rescale:
                raise ValueError(f"{path} does not say which size it is for, so cannot be rescaled")
            sizes = orientations(size or _size_of_images_beside(path), turn)
            own = min(sizes, key=lambda one: np.abs(np.divide(one, 2) - found.K[:2, 2]).sum())
        found = replace(found, width=own[0], height=own[1])
        try:
            return fit_calibration(found, size or own, turn=turn, rescale=rescale, image=image)
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None

    def _unsized(self) -> Calibration:
        stored, projection = self.stored, self.projection
        lens = stored.lens()  # first, because other lens models have other intrinsics
        K = stored.matrix(stored.dialect.intrinsics)[:, :3].copy()
        name = stored.name if len(self.cameras) > 1 or stored.dialect.aliases else ""
        found = Calibration(K, 0, 0, *lens, self.body_from_camera(), name)
        if self.is_default:
            note = f"Camera: {name}, the first of {_names(self.cameras)}; --camera-name chooses"
            found = found.noting(note)
        if projection is None and stored.is_lens_assumed():
            found = found.noting(
                "Lens: the file names no model, so its four coefficients are k1, k2, p1, p2; "
                "for a fisheye, add distortion_model: equidistant"
            )
        if projection is not None and (found.distortion.any() or (projection[:, :3] != K).any()):
            return found.noting(
                "Rectified images: using the calibration's projection matrix P, without distortion",
                K=projection[:, :3].copy(),
                distortion_model="plumb_bob",
                distortion=np.zeros(0),
            )
        is_raw = lens[0] == "equidistant" or np.abs(lens[1][:1]).sum() > _RESIDUAL_DISTORTION
        if self.is_rectified and is_raw and not _has_topic(stored, self.source):
            raise ValueError(
                f"the images are rectified, but {stored.entries.path} describes only the raw, "
                'distorted ones: use camera_info or the rectified "FX FY CX CY"; the camera name '
                '"raw" overrides this'
            )
        return found

    def body_from_camera(self) -> Matrix | None:
        stored, dialect = self.stored, self.stored.dialect
        if dialect.projection == dialect.intrinsics:  # KITTI odometry, whose body is camera 0
            return np.asarray(np.linalg.inv(offset(stored.matrix(dialect.projection))), float)
        pose = stored.pose(dialect.body if self.index else dialect.first_body or dialect.body)
        return None if pose is None else pose @ self.camera_from_raw.T


def offset(projection: Matrix) -> Matrix:
    """A rectified camera from the first of its rig: P = K [I | t]."""
    pose = np.eye(4)
    pose[:3, 3] = np.linalg.solve(projection[:, :3], projection[:, 3])
    return pose


def choose_camera(
    cameras: list[StoredCamera],
    name: str | None,
    size: Size | None,
    source: str,
    rectified: bool | None,
) -> Choice:
    """A name may end in, or be, "raw" or "rectified", as in "cam1:rectified"."""
    stem, _, kind = (name or "").rpartition(":")
    if kind in ("raw", "rectified") and not _called(cameras, name or ""):
        name, rectified = stem, kind == "rectified"
    path = cameras[0].entries.path
    if name:
        fitting = _called(cameras, name)
        if len(cameras) == 1 and not cameras[0].text(".camera_name") and not cameras[0].aliases:
            fitting = fitting or ([] if re.search(r"cam\d", cameras[0].name) else cameras)
        if not fitting:
            raise ValueError(f"{path} has no camera {name!r}; it has {_names(cameras)}")
    else:
        parts = [camera for part in source.split("/") if part for camera in _called(cameras, part)]
        fitting = [camera for camera in cameras if _has_topic(camera, source)] or parts or cameras
    if size is not None:
        fitting = [one for one in fitting if one.size() in (size, size[::-1])] or fitting
    if len({camera.mode for camera in fitting}) > 1:
        error = ValueError if size else MissingSize
        sized = f"none for {size[0]} x {size[1]}" if size else "one for each size"
        raise error(f"{path} has several cameras, {sized}; name one of {_names(fitting)}")
    chosen = fitting[0]
    if rectified is None:
        rectified = is_rectified_topic(source)
        if chosen.dialect.rectified_size:
            rectified = size != chosen.size()
    is_default = not name and len(fitting) == len(cameras) > 1
    return Choice(cameras, cameras.index(chosen), rectified, source, is_default)


def _called(cameras: list[StoredCamera], name: str) -> list[StoredCamera]:
    """By the file's own names; failing that, by the usual names of a pair."""
    wanted = {name.lower(), KITTI_CAMERAS.get(name, name).lower()}
    for names_of in (
        lambda camera: [camera.name, camera.text(".camera_name")],
        lambda camera: [*camera.aliases, *re.split(r"[./]", camera.name)[-1:]],
    ):
        if found := [one for one in cameras if wanted & set(map(str.lower, names_of(one))) - {""}]:
            return found
    sides = ({"left", "cam0", "p0", "infra1"}, {"right", "cam1", "p1", "infra2"})
    is_pair = len(cameras) == 2 and not cameras[0].dialect.aliases
    return [one for one, side in zip(cameras, sides, strict=False) if is_pair and wanted & side]


def _has_topic(camera: StoredCamera, source: str) -> bool:
    topic = camera.text(camera.dialect.topic).strip("/")
    return bool(topic) and source.strip("/") in (topic, f"{topic}/compressed")


def _names(cameras: list[StoredCamera]) -> str:
    names = [camera.name or camera.text(".camera_name") for camera in cameras[:16]]
    return ", ".join(names) + ("..." if len(cameras) > 16 else "")


def _size_of_images_beside(path: FilePath) -> Size:
    from ..images import image_header, list_images  # most formats need no OpenCV

    for folder in (Path(path).parent / name for name in KITTI_CAMERAS):
        if Path(path).is_file() and folder.is_dir() and (images := list_images(folder)):
            return image_header(images[0]).size
    raise MissingSize(
        f"{path} lacks the image size: use it with images, as in `--camera`, "
        "or use a calibration that has the size"
    )
