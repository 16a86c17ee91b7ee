"""Both cameras of a stereo pair, and the pose between them."""

from __future__ import annotations

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from .. import FilePath
from .reading import Choice, choose_camera, offset, open_cameras
from .record import Calibration, Matrix, Size
from .stored_camera import StoredCamera

_BASELINES = (0.002, 10.0)  # metres; outside, the unit or the factor fx is wrong
_USUAL_BASELINES = (0.015, 1.5)  # from a camera for close range to a lorry's
_CENTRED = 0.15  # of the image's side
_RIGHT_NAMES = {"left": "right", "Left": "Right", "LEFT": "RIGHT", "cam0": "cam1"}


@dataclass(frozen=True, eq=False)
class StereoCalibration:
    left: Calibration
    right: Calibration
    right_from_left: Matrix  # 4 x 4, in metres


def read_stereo_calibration(
    path: FilePath,
    names: tuple[str | None, str | None] = (None, None),
    *,
    right_path: FilePath | None = None,
    size: Size | None = None,
    sources: tuple[str, str] = ("", ""),
    rectified: bool | None = None,
    rescale: bool = False,
    baseline: float | None = None,
) -> StereoCalibration:
    """The pair in one file or two. The arguments are those of `read_calibration`, for each side.

    By default the right camera is the file's next one, or that of the file beside it with "right"
    or "cam1" in its path. `baseline`, in metres, replaces the stored one. With a baseline and a
    single camera, the pair is rectified and both cameras are equal.
    """
    if baseline is not None and not 0 < baseline < np.inf:
        raise ValueError(f"the baseline must be a positive number of metres, not {baseline}")
    left = choose_camera(open_cameras(path), names[0], size, sources[0], rectified)
    if right_path is None and len(left.cameras) == 1:
        right_path = _right_file(Path(path))
    if right_path is not None:
        cameras = open_cameras(right_path)
        right = choose_camera(cameras, names[1], size, sources[1], left.is_rectified)
    else:
        right = _right_in_file(left, names[1], sources[1])
    first, second = (
        replace(one, is_default=False).calibration(size, 0, rescale, "the image")
        for one in (left, right)
    )
    pose = None if right.stored is left.stored else _stored_pose(left, right)
    if pose is None:
        pose = _pose_from_baseline(left, right, baseline, first)
    length = float(np.linalg.norm(pose[:3, 3]))
    if baseline is not None:
        pose[:3, 3] *= baseline / length
    elif not _BASELINES[0] <= length <= _BASELINES[1]:
        raise ValueError(
            f"{right_path or path}: a baseline of {length:g} m is implausible: it must be in "
            "metres, and P must hold -fx times it; or give --baseline"
        )
    if pose[0, 3] > 0 and _has_wrong_sign(left, right):
        if baseline is None:
            raise ValueError(
                f"{right_path or path}: the baseline has the wrong sign, or the cameras are "
                "swapped: the right camera's P must hold -fx times it; or give --baseline"
            )
        pose[:3, 3] *= -1
    return StereoCalibration(first, second, pose)


def baseline_warning(right_from_left: Matrix) -> str:
    """Empty for a likely baseline. Images cannot show its unit."""
    length = float(np.linalg.norm(right_from_left[:3, 3]))
    if _USUAL_BASELINES[0] <= length <= _USUAL_BASELINES[1]:
        return ""
    return (
        f"a baseline of {length:.3g} m is unlikely, and all lengths follow from it. Is its unit "
        "metres, and not the board's squares, inches or centimetres? Give the true one as "
        "--baseline (the nodes' baseline)"
    )


def pair_half(path: FilePath, size: Size, name: str | None = None, **options: Any) -> Size | None:
    """One view's size, if by this calibration a frame of `size` holds both views of the pair.

    They lie side by side, or one above the other. `options` are for `read_stereo_calibration`.
    """
    width, height = size

    def off_centre(one: Size) -> float | None:
        with suppress(ValueError):
            left = read_stereo_calibration(path, (name, None), size=one, **options).left
            return float(np.abs(left.K[:2, 2] / one - 0.5).max())
        return None

    halves = [(width // 2, height), (width, height // 2)]
    if (whole := off_centre(size)) is not None:
        # A file without a size fits every image, so its principal point decides. One that lies
        # high is more likely that of an image whose sky was cropped.
        halves = halves[: whole > _CENTRED]
    return next(
        (one for one in halves if (off := off_centre(one)) is not None and off < _CENTRED), None
    )


def _right_file(path: Path) -> Path | None:
    """right.yaml beside left.yaml, or cam1/sensor.yaml beside cam0/sensor.yaml."""

    def mirrored(name: str) -> str:
        return re.sub("|".join(_RIGHT_NAMES), lambda word: _RIGHT_NAMES[word[0]], name)

    path = path.absolute()
    folder = path.parent
    others = folder / mirrored(path.name), folder.parent / mirrored(folder.name) / path.name
    return next((other for other in others if other != path and other.is_file()), None)


def _right_in_file(left: Choice, name: str | None, source: str) -> Choice:
    cameras = [camera for camera in left.cameras if camera.mode == left.stored.mode]
    if len(cameras) == 1:
        return replace(left, source=source)
    right = choose_camera(cameras, name, None, source, left.is_rectified)
    if right.is_default:
        position = cameras.index(left.stored)
        right = replace(right, index=position + 1 if position + 1 < len(cameras) else position - 1)
    if right.stored is left.stored:
        raise ValueError(
            f"{left.stored.entries.path}: both sides are the camera {left.stored.name}"
        )
    return replace(right, cameras=left.cameras, index=left.cameras.index(right.stored))


def _stored_pose(left: Choice, right: Choice) -> Matrix | None:
    """From the projection matrices, the chain of cameras or their poses on the body."""
    raw = None
    first, second = left.stored.projection(), right.stored.projection()
    if first is not None and second is not None and (first[:, 3] != second[:, 3]).any():
        raw = _unrectified(offset(second) @ np.linalg.inv(offset(first)), left, right)
    elif left.cameras is right.cameras:
        low, high = sorted((left.index, right.index))
        raw = _chain(left.cameras[low + 1 : high + 1])
        raw = raw if raw is None or low == left.index else np.asarray(np.linalg.inv(raw), float)
    if raw is not None:
        pose = right.camera_from_raw @ raw @ np.linalg.inv(left.camera_from_raw)
    else:
        first, second = left.body_from_camera(), right.body_from_camera()
        if first is None or second is None:
            return None
        pose = np.linalg.solve(second, first)
    return np.asarray(pose, float) if np.abs(pose[:3, 3]).max() > 1e-12 else None


def _unrectified(pose: Matrix, left: Choice, right: Choice) -> Matrix:
    turned = np.linalg.solve(right.stored.rectification(), pose @ left.stored.rectification())
    return np.asarray(turned, float)


def _chain(cameras: list[StoredCamera]) -> Matrix | None:
    pose = np.eye(4)
    for camera in cameras:
        step = _zed_pose(camera) if camera.mode else camera.pose(camera.dialect.previous)
        if step is None:
            return None
        pose = step @ pose
    return pose


def _zed_pose(camera: StoredCamera) -> Matrix | None:
    """A rotation vector whose y is called CV, for convergence, and a translation in millimetres."""
    from scipy.spatial.transform import Rotation

    def value(key: str) -> float:
        found = camera.numbers(f"STEREO.{key}_{{mode}} | STEREO.{key}", 1)
        return 0.0 if found is None else float(found[0])

    pose = np.eye(4)
    pose[:3, :3] = Rotation.from_rotvec([value("RX"), value("CV"), value("RZ")]).as_matrix()
    pose[:3, 3] = np.array([-value("Baseline"), value("TY"), value("TZ")]) / 1000
    return pose if value("Baseline") else None


def _pose_from_baseline(
    left: Choice, right: Choice, baseline: float | None, camera: Calibration
) -> Matrix:
    """Of a pair that is rectified, or whose file says how it is rectified."""
    stored, path = left.stored, right.stored.entries.path
    projection = stored.projection()
    fx = (stored.matrix(stored.dialect.intrinsics) if projection is None else projection)[0, 0]
    for spec, unit in ((stored.dialect.baseline, 1), (stored.dialect.focal_baseline, fx)):
        if baseline is None and (value := stored.numbers(spec, 1)) is not None:
            baseline = abs(float(value[0] / unit)) or None
    is_single = right.stored is stored
    if baseline is None:
        problem = "the baseline is zero or unknown"
        if is_single:
            problem = "it has a single camera and no baseline"
        elif projection is not None and projection[:, 3].any():
            problem = "both cameras' P hold the same baseline, which belongs in the right one only"
        raise ValueError(f"{path}: {problem}; use a stereo calibration, or give --baseline")
    pose = np.eye(4)
    pose[0, 3] = -baseline
    if projection is not None and not is_single:
        raw = _unrectified(pose, left, right)
        return np.asarray(right.camera_from_raw @ raw @ np.linalg.inv(left.camera_from_raw), float)
    if camera.distortion.any() or camera.distortion_model == "equidistant":
        raise ValueError(
            f"{path}: a baseline alone describes a rectified pair, but this camera has distortion; "
            "use a calibration with both cameras and the pose between them"
        )
    return pose


def _has_wrong_sign(left: Choice, right: Choice) -> bool:
    """Only for P in ROS's convention: in other files, camera 1 may well sit on the left."""
    projection = right.stored.projection()
    return projection is not None and left.stored.dialect.tool.startswith("ROS")
