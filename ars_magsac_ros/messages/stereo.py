"""A stereo pair's geometry from two CameraInfos and TF, and back."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from ..camera import Camera
from ..files.calibration import is_rotation
from ..geometry.poses import Pose, invert, make_pose
from .cameras import camera_from_message, camera_info_fields, info_matrix

STEREO_SLOP_NS = 20_000_000  # the most by which the stamps of a pair's images may differ
_SHORTEST, _LONGEST = 0.002, 10.0  # metres: beyond these a baseline is a slip of units

Matrix = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Rig:
    """`x_right = right_from_left @ x_left`. The `note` tells the user where that came from."""

    left: Camera
    right: Camera
    right_from_left: Pose
    note: str = ""


@dataclass(frozen=True, eq=False)
class Eye:
    """The camera of one side's images, and the R and P of its ROS calibration, if it has them."""

    camera: Camera
    rectification: Matrix | None = None
    projection: Matrix | None = None

    @property
    def position(self) -> Matrix:
        """In the rectified frame, whose x runs along the baseline: P = K [I | -position]."""
        P = self.projection
        if P is None or not np.isfinite(P).all() or not np.linalg.det(P[:, :3]) > 0:
            return np.zeros(3)
        return np.asarray(-np.linalg.solve(P[:, :3], P[:, 3]), float)

    @property
    def rectified_from_raw(self) -> Pose:
        R = self.rectification
        return make_pose(R if R is not None and is_rotation(R) else np.eye(3), np.zeros(3))


def eye_from_message(message: Any, rectified: bool = False) -> Eye:
    camera = camera_from_message(message, rectified)
    return Eye(camera, info_matrix(message, "r"), info_matrix(message, "p"))


def rig_from_messages(
    left_info: Any,
    right_info: Any,
    rectified: bool = False,
    right_from_left: Pose | None = None,
    baseline: float | None = None,
) -> Rig:
    """`right_from_left` is what TF says of the two messages' frames, if anything."""
    left, right = (eye_from_message(info, rectified) for info in (left_info, right_info))
    return make_rig(left, right, rectified, right_from_left, baseline)


def make_rig(
    left: Eye,
    right: Eye,
    rectified: bool = False,
    mounted: Pose | None = None,
    baseline: float | None = None,
) -> Rig:
    """Takes the user's `baseline`, else that in P if it is sound, else the pose as `mounted`."""
    offset = right.position - left.position
    has_baseline = bool(left.position.any() or right.position.any())
    fault = _fault(left.position, right.position)
    if mounted is not None and not _SHORTEST <= np.linalg.norm(mounted[:3, 3]) <= _LONGEST:
        mounted = None  # drivers may give both images the left frame
    along = _along_baseline(mounted, left, offset)
    if mounted is not None and along is not None and not rectified and not has_baseline:
        pose = mounted.copy()
        if baseline is not None:
            pose[:3, 3] *= baseline / np.linalg.norm(pose[:3, 3])
        return _rig(left, right, pose, "TF" if baseline is None else "the given baseline")
    if baseline is not None:
        offset, source = np.array([baseline, 0, 0]), "the given baseline"
    elif not fault and (along is None or 0.2 < along @ offset / (offset @ offset) < 5):
        source = "P"
        if along is not None and abs(np.linalg.norm(along) / np.linalg.norm(offset) - 1) > 0.05:
            source += f", although TF has {np.linalg.norm(along):.4g} m"
    elif along is not None:
        offset, source = along, f"TF, because {fault or 'P contradicts it'}"
    else:
        raise ValueError(
            f"{fault}, and TF does not place the two optical frames side by side. "
            "The left P[0, 3] should be 0, and the right one -fx times the baseline in metres; "
            "correct that, or give the baseline as --baseline (the nodes' baseline)"
        )
    pose = make_pose(np.eye(3), -offset)
    if not rectified:
        pose = invert(right.rectified_from_raw) @ pose @ left.rectified_from_raw
    return _rig(left, right, pose, source)


def stereo_info_fields(
    left: Camera, right: Camera, right_from_left: Pose
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Of two CameraInfos, whose R turns each camera so that the baseline runs along x."""
    position = invert(right_from_left)[:3, 3]
    baseline = np.linalg.norm(position)
    roll = Rotation.from_euler("z", -np.arctan2(position[1], position[0]))
    yaw = Rotation.from_euler("y", np.arctan2(position[2], np.hypot(*position[:2])))
    R = (yaw * roll).as_matrix()
    fields = camera_info_fields(left), camera_info_fields(right)
    fields[0]["r"], fields[1]["r"] = R.ravel(), (R @ right_from_left[:3, :3].T).ravel()
    fields[1]["p"] = np.column_stack([left.K, left.K @ [-baseline, 0, 0]]).ravel()
    return fields


def _fault(left: Matrix, right: Matrix) -> str:
    """What is wrong with the cameras' positions according to P, if anything."""
    offset = right - left
    length = float(np.linalg.norm(offset))
    if not left.any() and not right.any():
        return "the baseline is zero in both cameras' P"
    # KITTI's colour cameras both lie beside its origin, but not equally far.
    if np.allclose(np.abs(left), np.abs(right), rtol=0.01, atol=1e-9):
        return "the baseline is in both cameras' P"
    if offset[0] < -abs(offset[1]):
        if np.linalg.norm(left) > np.linalg.norm(right):
            return "the cameras are swapped: the left P has the right camera's baseline"
        return "the baseline in the right P has the wrong sign, or the cameras are swapped"
    if not _SHORTEST <= length <= _LONGEST:
        return f"P gives a baseline of {length:.3g} m, which must be in other units"
    return ""


def _along_baseline(mounted: Pose | None, left: Eye, offset: Matrix) -> Matrix | None:
    """The mounted baseline in the rectified frame. None unless it runs along the image's rows, or
    its columns if P says so: the frames are then not optical ones."""
    if mounted is None:
        return None
    position = invert(mounted)[:3, 3]
    length = np.linalg.norm(position)
    axis = int(abs(offset[1]) > abs(offset[0]))
    share = (left.rectified_from_raw[:3, :3] @ position)[axis] / length
    return np.eye(3)[axis] * np.copysign(length, share) if abs(share) > 0.9 else None


def _rig(left: Eye, right: Eye, right_from_left: Pose, source: str) -> Rig:
    position = invert(right_from_left)[:3, 3]
    note = f"{np.linalg.norm(position):.4g} m, from {source}"
    if position[0] < -np.abs(position[1:]).max():
        note += "; the cameras are swapped (the right one is on the left), which is allowed for"
    return Rig(left.camera, right.camera, right_from_left, f"Baseline: {note}")
