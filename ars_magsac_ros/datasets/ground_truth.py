"""Ground truth from files in the formats of KITTI, TUM and EuRoC, or with a heading."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..files.calibration import is_rotation
from ..files.pose_columns import PoseColumns, find_pose_columns, is_gap
from ..files.table import Row, read_rows
from ..geometry.poses import Pose, PoseStream, make_pose, pose_from_quaternion
from .options import CAMERA_POSE_FORMS, SequenceOptions
from .sequence import Recording, TruthAt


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
    columns = find_pose_columns(path)
    if mounting is None and own_file is not None and path.samefile(own_file):
        mounting = own_mounting
    if not columns.time:
        mounting = np.eye(4) if mounting is None else mounting  # these are poses of a camera
        recording.truth = _kitti_truth(path, columns, recording, frame_numbers, mounting)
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
    columns, latest = find_pose_columns(path), None
    for row in read_rows(path):
        if is_gap(row, columns):
            continue
        pose = _pose(row, columns)
        stamp = sum(row.stamp_ns(unit, index) for index, unit in columns.time)
        if latest is not None and stamp < latest:
            raise row.error("the time goes backwards; sort the rows by time")
        latest = stamp
        yield stamp, pose
    if latest is None:
        raise ValueError(f"{path} holds no poses: all its rows are empty, zero or NaN")


def row_indices(numbers: Sequence[int], row_count: int) -> Sequence[int]:
    """Rows belong to frame numbers, unless the file was cut down along with the images."""
    return range(row_count) if len(numbers) == row_count <= numbers[-1] else numbers


def _kitti_truth(
    path: Path,
    columns: PoseColumns,
    recording: Recording,
    numbers: Sequence[int] | None,
    body_from_camera: Pose,
) -> Callable[[], TruthAt]:
    if recording.content == "matches":
        raise ValueError(f"{path} has no times, which matches need: use the TUM format")
    count = sum(1 for row in read_rows(path) if _matrix(row, columns) is not None)
    indices = None if numbers is None else row_indices(numbers, count)
    if count < (indices[-1] + 1 if indices else recording.count or 0):
        recording.notes.append(f"{path} ends after {count} poses; later frames have no truth")

    def start() -> TruthAt:
        rows = enumerate(read_rows(path))

        def world_from_camera(index: int, stamp_ns: int) -> Pose | None:
            wanted = index if indices is None else indices[index]
            row = next((row for number, row in rows if number == wanted), None)
            return None if row is None else _pose(row, columns) @ body_from_camera

        return world_from_camera

    return start


def _matrix(row: Row, columns: PoseColumns) -> NDArray[np.float64] | None:
    """Checks the row, and gives its 3 x 4 pose if the file has that form."""
    if len(row.fields) not in columns.counts:
        row.expect(columns.counts[-1], "as in the first row; is the file truncated?")
    if columns.matrix is None:
        return None
    matrix = np.reshape(row.numbers(columns.matrix, columns.matrix + 12), (3, 4))
    if not is_rotation(matrix[:, :3]):
        raise row.error("the first three columns of the pose are not a rotation")
    return matrix


def _pose(row: Row, columns: PoseColumns) -> Pose:
    if (matrix := _matrix(row, columns)) is not None:
        left, _, right = np.linalg.svd(matrix[:, :3])  # removes the rounding of the text
        return make_pose(left @ right, matrix[:, 3])
    position = [row.number(index) * columns.metres_per_unit for index in columns.position]
    quaternion = [row.number(index) for index in columns.quaternion]
    try:
        return pose_from_quaternion(position, quaternion)
    except ValueError as error:
        raise row.error(str(error)) from None
