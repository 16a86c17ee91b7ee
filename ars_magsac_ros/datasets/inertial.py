"""Gives a recording its IMU: the samples, and their calibration from wherever it is given."""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import TYPE_CHECKING

from ..files import FilePath
from ..files.calibration import read_imu_calibration
from ..files.imu_table import ImuSample, read_imu_table
from ..geometry.mounting import parse_mounting
from ..geometry.poses import Pose, invert
from ..imu import Imu
from .options import SequenceOptions

if TYPE_CHECKING:
    from .sequence import Recording

LOOK_AHEAD_NS = 250_000_000  # past a frame, which covers any time shift that is yet to be found
_BEFORE_FIRST_FRAME = 2500  # samples; the first frame may lie deep in the recording


@dataclass(frozen=True, kw_only=True)
class ImuSource:
    """What a format's reader knows of the IMU. `samples` starts a new pass."""

    name: str = ""
    samples: Callable[[], Iterator[ImuSample]] | None = None
    files: tuple[Path, ...] = ()  # the format's own calibration
    # Serves unless a file gives the mounting: from TF, or the rendered drive's.
    calibration: Imu | None = None
    origin: str = ""  # of that calibration, or why there is none


def attach_imu(recording: Recording, options: SequenceOptions) -> None:
    source = recording.imu_source
    if options.imu_file is not None:
        file = Path(options.imu_file).expanduser()
        if not file.is_file():
            raise ValueError(f"--imu-file: {file} is not a file")
        source = ImuSource(
            name=str(file), samples=partial(read_imu_table, file), files=source.files
        )
    if source.samples is None or next(source.samples(), None) is None:
        raise ValueError(
            f"--imu: {recording.name} has no IMU samples{source.name and f' in {source.name}'}; "
            "they come from a bag's sensor_msgs/Imu, EuRoC's imu0, KITTI raw's oxts, or --imu-file"
        )
    camera, optional = recording.camera, list[FilePath](source.files)
    if isinstance(options.camera, str | os.PathLike) and os.path.isfile(options.camera):
        optional.append(options.camera)
    found = read_imu_calibration(
        options.imu_files,
        recording.camera_name,
        optional=optional,
        size=(camera.width, camera.height) if camera else None,
        source=recording.source,
        rectification=recording.rectification,
    )
    pose: Pose | None = found.camera_from_imu
    if options.imu_mounting is not None:
        pose = invert(parse_mounting(options.imu_mounting, "--imu-mounting"))
        found.sources["mounting"] = "--imu-mounting"
    elif pose is None and source.calibration is not None:
        pose, found.sources["mounting"] = source.calibration.camera_from_imu, source.origin
    if pose is None:
        raise ValueError(
            f"--imu: the camera's place on the IMU ({source.name}) is unknown"
            f"{source.origin and f', as {source.origin}'}; give a file with T_cam_imu as "
            '--imu-calibration, or --imu-mounting "X Y Z ROLL PITCH YAW"'
        )
    recording.imu = replace(source.calibration or Imu(), camera_from_imu=pose, **found.values)
    recording.imu_source = source
    origins = (
        f"{' and '.join(what for what, _ in alike)} from {origin}"
        for origin, alike in groupby(sorted(found.sources.items()), itemgetter(1))
    )
    recording.notes.append(f"IMU: {source.name or recording.name}; {', '.join(origins)}")


class ImuFeed:
    """One pass over the samples, in their own order, asked at rising stamps of the camera."""

    def __init__(self, samples: Iterable[ImuSample], time_shift: float) -> None:
        self._samples = iter(samples)
        self._next = next(self._samples, None)
        self._ahead_ns = LOOK_AHEAD_NS + round(time_shift * 1e9)
        self._latest: int | None = None

    def until(self, stamp_ns: int) -> tuple[ImuSample, ...]:
        end = stamp_ns + self._ahead_ns
        samples: deque[ImuSample] = deque(
            maxlen=_BEFORE_FIRST_FRAME if self._latest is None else None
        )
        # Two stamps must have passed the end, so that a stray one does not hold up the rest.
        while self._next and (self._latest is None or min(self._latest, self._next[0]) < end):
            samples.append(self._next)
            self._latest, self._next = self._next[0], next(self._samples, None)
        return tuple(samples)
