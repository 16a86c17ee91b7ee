"""Ground truth from trajectory files in the formats of KITTI, TUM and EuRoC."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..files.calibration import is_rotation
from ..files.table import Row, read_rows
from ..files.text import read_lines
from ..geometry.poses import Pose, PoseStream, make_pose, pose_from_quaternion
from .options import CAMERA_POSE_FORMS, SequenceOptions
from .sequence import Recording, TruthAt

_SMALLEST_NANOSECONDS = 1e10  # a larger time is not in seconds


def attach_truth_file(
    recording: Recording,
    options: SequenceOptions,
    calibrated_mounting: Pose | None,
    *,
    own_file: Path | None = None,
    own_mounting: Pose | None = None,
    frame_numbers: Sequence[int] | None = None,
) -> None:
    """Uses --ground-truth, or else the data set's own file with the mounting that belongs to it.

    A KITTI file has a row for each frame: the frame's number where it has one, else its index.
    """
    mounting = options.mounting(calibrated_mounting)
    if options.truth_name == "none":
        return
    path = own_file if options.truth_name is None else Path(options.truth_name)
    if path is None:
        options.refuse("data without ground truth", "camera_pose")
        return
    if not path.is_file():
        raise ValueError(f"the ground truth {path} is not a file")
    first = next(read_rows(path), None)
    if first is None:
        raise ValueError(f"{path} holds no poses")
    if mounting is None and own_file is not None and path.samefile(own_file):
        mounting = own_mounting
    if len(first.fields) == 12 and first.numbers(0, 1)[0] < _SMALLEST_NANOSECONDS:
        mounting = np.eye(4) if mounting is None else mounting  # these are poses of a camera
        recording.truth = _kitti_truth(path, recording, frame_numbers, mounting)
    else:
        next(read_stamped_poses(path))
        if mounting is None:
            raise ValueError(missing_mounting(str(path)))
        recording.truth = stamped_truth(lambda: read_stamped_poses(path), mounting)
    recording.notes.append(f"Ground truth: {path}")


def missing_mounting(source: str) -> str:
    return (
        f"the camera's pose in the frame that {source} follows is unknown: "
        f"give --camera-pose as {CAMERA_POSE_FORMS}"
    )


def stamped_truth(
    samples: Callable[[], Iterator[tuple[int, Pose]]], body_from_camera: Pose
) -> Callable[[], TruthAt]:
    def start() -> TruthAt:
        stream = PoseStream(samples())

        def world_from_camera(index: int, stamp_ns: int) -> Pose | None:
            world_from_body = stream.at(stamp_ns)
            return None if world_from_body is None else world_from_body @ body_from_camera

        return world_from_camera

    return start


def read_stamped_poses(path: Path) -> Iterator[tuple[int, Pose]]:
    """TUM rows (seconds, x y z, qx qy qz qw) or EuRoC rows (nanoseconds, x y z, qw qx qy qz...)."""
    count, unit, w_first, latest = 0, 1, False, 0
    for row in read_rows(path):
        if not count:
            count = len(row.fields)
            is_euroc = count == 17 or row.numbers(0, 1)[0] >= _SMALLEST_NANOSECONDS
            if count < 8 or (count > 8 and not is_euroc):
                raise row.error(
                    f"expected a pose of 8 (TUM), 12 (KITTI) or 17 (EuRoC) numbers, found {count}"
                )
            unit = 1 if is_euroc else 1_000_000_000
            w_first = _heading_puts_w_first(path, row.line, default=is_euroc)
        row.expect(count, "as in the first row; is the file truncated?")
        stamp, values = row.stamp_ns(unit), row.numbers(1, 8)
        if stamp < latest:
            raise row.error("the time goes backwards; sort the rows by time")
        latest = stamp
        try:
            pose = pose_from_quaternion(
                values[:3], values[4:] + values[3:4] if w_first else values[3:]
            )
        except ValueError as error:
            raise row.error(str(error)) from None
        yield stamp, pose


def row_indices(numbers: Sequence[int], row_count: int) -> Sequence[int]:
    """Rows belong to frame numbers, unless the file was cut down along with the images."""
    return range(row_count) if len(numbers) == row_count <= numbers[-1] else numbers


def _heading_puts_w_first(path: Path, first_row: int, default: bool) -> bool:
    """Both orders are in use with both units of time, and a mix-up would go unnoticed."""
    for _, line in islice(read_lines(path), first_row - 1):
        axes = re.findall(r"\bq_?(?:rs_)?([wxyz])\b", line.lower())
        if "".join(axes) in ("wxyz", "xyzw"):
            return bool(axes[0] == "w")
    return default


def _kitti_truth(
    path: Path, recording: Recording, numbers: Sequence[int] | None, body_from_camera: Pose
) -> Callable[[], TruthAt]:
    if recording.content == "matches":
        raise ValueError(f"{path} has no times, which matches need: use the TUM format")
    count = sum(1 for _ in map(_kitti_matrix, read_rows(path)))
    indices = None if numbers is None else row_indices(numbers, count)
    if count < (indices[-1] + 1 if indices else recording.count or 0):
        recording.notes.append(f"{path} ends after {count} poses; later frames have no truth")

    def start() -> TruthAt:
        rows = enumerate(read_rows(path))

        def world_from_camera(index: int, stamp_ns: int) -> Pose | None:
            wanted = index if indices is None else indices[index]
            row = next((row for number, row in rows if number == wanted), None)
            return None if row is None else _kitti_pose(row) @ body_from_camera

        return world_from_camera

    return start


def _kitti_matrix(row: Row) -> NDArray[np.float64]:
    row.expect(12, "a 3 x 4 pose; is the file truncated?")
    matrix = np.reshape(row.numbers(), (3, 4))
    if not is_rotation(matrix[:, :3]):
        raise row.error("the first three columns of the pose are not a rotation")
    return matrix


def _kitti_pose(row: Row) -> Pose:
    matrix = _kitti_matrix(row)
    left, _, right = np.linalg.svd(matrix[:, :3])  # removes the rounding of the text
    return make_pose(left @ right, matrix[:, 3])
