"""Frames in time order, whatever they come from, read one at a time."""

from __future__ import annotations

import logging
import re
from array import array
from collections import OrderedDict, deque
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path
from typing import Any, TypeVar

from numpy.typing import NDArray

from ..camera import Camera
from ..features.feature_set import Features
from ..features.tracks import Tracks
from ..files.calibration import fit_calibration
from ..files.images import Image, turn_image
from ..files.imu_table import ImuSample
from ..files.pixels import split_pair
from ..geometry.poses import Pose
from ..imu import Imu
from ..matches import Matches
from ..messages.depth import Depth, check_depth_units
from ..messages.registration import resized_depth, resizing_note
from ..messages.stereo import Rig
from .companions import Companion, NearestSamples
from .inertial import ImuFeed, ImuSource
from .options import SequenceOptions

_REMEMBERED_POSES = 1000  # for matches whose reference image lies that many frames back
_log = logging.getLogger(__name__)

_T = TypeVar("_T")
Speed = tuple[int, float]
# The camera's pose for a frame's index and stamp. Both only rise from call to call.
TruthAt = Callable[[int, int], Pose | None]


@dataclass(frozen=True, eq=False)
class Frame:
    """One of a grey `image`, `features` or `matches`, with what is known about that moment.

    Matches lead from the image at `reference_stamp_ns` to this one. `size` is the image's width and
    height. `speeds` are the (stamp, signed m/s) samples that no earlier frame carried, up to and
    including the first at or after this frame's stamp. `imu_samples` are those that no earlier
    frame carried, as recorded, up to a quarter of a second past this one.

    `depth` and `right_image` are read only when the scale source needs them, and are None where
    they drop out. Depth is in metres on the image's pixels, and 0 where unknown. The right image is
    not rectified here: `x_right = right_from_left @ x_left`. Where `features` are tracks,
    `right_tracks` stand in for it.
    """

    stamp_ns: int
    name: str
    image: Image | None = None
    features: Features | Tracks | None = None
    matches: Matches | None = None
    reference_stamp_ns: int | None = None
    size: tuple[int, int] | None = None
    camera: Camera | None = None
    world_from_camera: Pose | None = None
    world_from_reference: Pose | None = None
    speeds: tuple[Speed, ...] = ()
    depth: Depth | None = None
    depth_stamp_ns: int | None = None
    right_image: Image | None = None
    right_tracks: Tracks | None = None
    right_camera: Camera | None = None
    right_from_left: Pose | None = None
    imu_samples: tuple[ImuSample, ...] = ()
    is_file: bool = False  # `name` is then that of the image's file


# Decodes a frame when called, so that stepping over one costs little.
Capture = Callable[[], Frame]


@dataclass(kw_only=True)
class Recording:
    """What one format's reader found. Each of the functions starts a new pass over the data."""

    name: str
    captures: Callable[[], Iterator[Capture]]
    count: int | None
    content: str = "images"
    frame_id: str = "camera"
    first_file: Path | None = None  # of a folder's images
    camera: Camera | None = None  # for all frames; otherwise each may bring its own
    # These two choose the camera in a file of several: its name, and the images' topic or folder.
    camera_name: str | None = None
    source: str = ""
    rectification: Pose | None = None  # the images' camera from the raw one, by a CameraInfo
    turn: int = 0  # degrees clockwise, by which the images fit that camera
    truth: Callable[[], TruthAt] | None = None
    speeds: Callable[[], Iterator[Speed]] | None = None
    companion: Companion | None = None
    half: tuple[int, int] | None = None  # one view's size, if each image holds a stereo pair
    rig: Rig | None = None  # with a stereo companion, or with `half`
    imu_source: ImuSource = field(default_factory=ImuSource)
    imu: Imu | None = None  # once the run is known to use it
    synthetic: bool = False
    camera_height: float | None = None
    notes: list[str] = field(default_factory=list)

    def note_unused(self, options: SequenceOptions, scale: str, sensor: str) -> None:
        """Of a sensor that is there, unless the run has the scale source that reads it."""
        if options.scale != scale:
            self.notes.append(f"Not used: {sensor}; --scale {scale} takes lengths from it")


class Sequence:
    """Yields the frames of a recording, with rising stamps. It can be iterated again and again.

    `content` is "images", "features", "tracks" or "matches". `frame_count` is what the source
    announces: a bag's late messages are dropped. `notes` say what was chosen or assumed.
    """

    def __init__(
        self, recording: Recording, rows: slice, skip_damaged: bool = False, rescale: bool = False
    ) -> None:
        self._recording = recording
        self._rows = rows
        self._skip_damaged = skip_damaged
        self._rescale = rescale
        self._played = array("q"), array("q")  # the latest pass's stamps, and their captures
        self.name = recording.name
        self.content = recording.content
        self.frame_id = recording.frame_id
        self.first_file = recording.first_file
        self.synthetic = recording.synthetic
        self.camera_height = recording.camera_height
        self.imu = recording.imu
        self.notes = recording.notes
        self.has_ground_truth = recording.truth is not None
        self.has_speed = recording.speeds is not None
        self.has_stereo = recording.rig is not None
        self.has_depth = recording.companion is not None and recording.companion.scale == "depth"
        self.frame_count = None if recording.count is None else len(range(recording.count)[rows])
        if self.frame_count == 0:
            raise ValueError(
                f"{self.name} has {recording.count} frames, so none is left from frame {rows.start}"
            )
        if self.has_depth:
            self._note_depth_size()

    def __iter__(self) -> Iterator[Frame]:
        recording, rows = self._recording, self._rows
        truth = _RecentTruth(recording.truth()) if recording.truth else None
        speeds = _SpeedFeed(recording.speeds() if recording.speeds else ())
        samples, imu = recording.imu_source.samples, recording.imu
        inertial = ImuFeed(samples(), imu.time_shift) if imu and samples else None
        nearest = NearestSamples(recording.companion, rows.step) if recording.companion else None
        stamps, indices = self._played = array("q"), array("q")
        posed = repeated = 0
        latest_ns = None
        has_seen_depth = False
        captures = enumerate(recording.captures())
        for index, capture in islice(captures, rows.start, rows.stop, rows.step):
            frame = self._load(capture)
            if frame is None:
                continue
            if frame.stamp_ns == latest_ns:
                repeated += 1
                continue
            latest_ns = frame.stamp_ns
            if nearest is not None:
                frame = self._accompany(frame, nearest)
            if frame.depth is not None and not has_seen_depth and frame.depth.any():
                has_seen_depth = True
                if warning := check_depth_units(frame.depth):
                    _log.warning("%s: %s", self.name, warning)
            if truth is not None:
                if frame.reference_stamp_ns is not None:
                    reference = truth.at(index, frame.reference_stamp_ns)
                    frame = replace(frame, world_from_reference=reference)
                frame = replace(frame, world_from_camera=truth.at(index, frame.stamp_ns))
            if inertial is not None:
                frame = replace(frame, imu_samples=inertial.until(frame.stamp_ns))
            stamps.append(frame.stamp_ns)
            indices.append(index)
            posed += frame.world_from_camera is not None
            yield replace(frame, speeds=speeds.until(frame.stamp_ns))
        if not stamps:
            raise ValueError(f"{self.name} has no readable frame from frame {rows.start} on")
        if repeated:
            _log.warning("%s: dropped %d frames that repeat a stamp", self.name, repeated)
        if nearest is not None:
            nearest.report()
        if truth is not None and not posed:
            _log.warning(
                "%s: the ground truth covers no frame. Is it on the same clock?", self.name
            )

    def images_at(self, stamps_ns: Collection[int]) -> dict[int, Image]:
        """Reads again the images of these frames of the latest pass, and decodes no others."""
        wanted = {index for stamp, index in zip(*self._played, strict=False) if stamp in stamps_ns}
        images = {}
        with suppress(ValueError, OSError):  # the recording has changed since
            captures = islice(self._recording.captures(), max(wanted, default=-1) + 1)
            for frame in (self._load(one) for index, one in enumerate(captures) if index in wanted):
                if frame is not None and frame.image is not None:
                    images[frame.stamp_ns] = frame.image
        return images

    def _note_depth_size(self) -> None:
        recording = self._recording
        assert recording.companion is not None
        with suppress(ValueError, OSError, StopIteration):  # reported when the frames are read
            own = _size(next(recording.companion.samples())[1]())
            image = next(recording.captures())().image
            if image is not None and own != (size := _size(image)):
                self.notes.append(resizing_note(own, size))

    def _decode(self, load: Callable[[], _T]) -> _T | None:
        try:
            return load()
        except (ValueError, FileNotFoundError) as error:
            if self._skip_damaged:
                _log.warning("Skipped: %s", error)
                return None
            if not is_damage(error):
                raise
            raise ValueError(f"{error} (--skip-damaged leaves such frames out)") from None

    def _load(self, capture: Capture) -> Frame | None:
        frame = self._decode(capture)
        if frame is None:
            return None
        image = None if frame.image is None else turn_image(frame.image, self._recording.turn)
        if image is not None and self._recording.half:
            image, right = split_pair(image, self._recording.half)
            if rig := self._recording.rig:
                pose = rig.right_from_left
                frame = replace(
                    frame, right_image=right, right_camera=rig.right, right_from_left=pose
                )
        size = frame.size if image is None else _size(image)
        camera = self._recording.camera or frame.camera
        if camera is not None:
            camera = self._fit(camera, size, frame.name)
            size = camera.width, camera.height
        return replace(frame, image=image, camera=camera, size=size)

    def _accompany(self, frame: Frame, nearest: NearestSamples) -> Frame:
        rig, sample = self._recording.rig, nearest.at(frame.stamp_ns)
        pixels = None if sample is None else self._decode(sample[1])
        if rig is not None and isinstance(pixels, Tracks):
            pose = rig.right_from_left
            return replace(frame, right_tracks=pixels, right_camera=rig.right, right_from_left=pose)
        if pixels is not None:
            pixels = turn_image(pixels, self._recording.turn)
        if rig is not None:
            size = None if pixels is None else _size(pixels)
            camera = self._fit(rig.right, size, f"the right image of {frame.name}")
            pose = rig.right_from_left
            return replace(frame, right_image=pixels, right_camera=camera, right_from_left=pose)
        if sample is None or pixels is None:
            return frame
        try:
            depth = resized_depth(pixels, frame.size or _size(pixels))
        except ValueError as error:
            raise ValueError(f"{self.name}, {frame.name}: {error}") from None
        return replace(frame, depth=depth, depth_stamp_ns=sample[0])

    def _fit(self, camera: Camera, size: tuple[int, int] | None, name: str) -> Camera:
        if size is None or size == (camera.width, camera.height):
            return camera
        fit = fit_calibration(camera, size, rescale=self._rescale, image=f"{self.name}: {name}")
        return Camera(*fit.arguments)


def is_damage(error: Exception) -> bool:
    """Of one frame, unlike an encoding or a size, which the other frames will share."""
    return isinstance(error, FileNotFoundError) or bool(re.search("truncated|damaged", str(error)))


def _size(pixels: NDArray[Any]) -> tuple[int, int]:
    return pixels.shape[1], pixels.shape[0]


class _RecentTruth:
    """Also answers for a stamp that it was asked about before, which a stream no longer can."""

    def __init__(self, truth_at: TruthAt) -> None:
        self._truth_at = truth_at
        self._poses: OrderedDict[int, Pose | None] = OrderedDict()

    def at(self, index: int, stamp_ns: int) -> Pose | None:
        if stamp_ns not in self._poses:
            self._poses[stamp_ns] = self._truth_at(index, stamp_ns)
            if len(self._poses) > _REMEMBERED_POSES:
                self._poses.popitem(last=False)
        self._poses.move_to_end(stamp_ns)
        return self._poses[stamp_ns]


class _SpeedFeed:
    def __init__(self, samples: Iterable[Speed]) -> None:
        self._samples = iter(samples)
        self._latest: int | None = None

    def until(self, stamp_ns: int) -> tuple[Speed, ...]:
        # The first frame may lie deep in the recording: only the samples just before it matter.
        samples: deque[Speed] = deque(maxlen=100 if self._latest is None else None)
        while self._latest is None or self._latest < stamp_ns:
            sample = next(self._samples, None)
            if sample is None:
                break
            if self._latest is None or sample[0] > self._latest:
                self._latest = sample[0]
                samples.append(sample)
        return tuple(samples)
