"""Checks the input of the C++ loop closer, and names its results."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _slam
from ..files import FilePath
from ..geometry.epipolar import Array
from ..odometry import Odometry, State
from ..odometry.checks import checked_stamp, checked_transform
from .map_file import load_map, write_map

MAX_NAME_BYTES = 4096


@dataclass(frozen=True, eq=False)
class Loop:
    """A return to a keyframe's place. `correction` is how far that moved the camera, in the map's
    lengths. The `pixels` (N, 2) are the inliers in the two images; the positions are in the map."""

    stamp_ns: int
    matched_stamp_ns: int
    inliers: int
    correction: float
    pixels: Array
    matched_pixels: Array
    position: Array
    matched_position: Array
    is_in_saved_map: bool  # the matched keyframe, whose stamp is then another run's


@dataclass(frozen=True, eq=False)
class Placement:
    """A state in the map. Unless it `is_localised`, `reason` says why and `camera_pose` is None.

    `map_from_odom` is rigid, and takes this state's `camera_pose` to this one. It keeps its last
    value while the camera is not localised, and is None until it first is.
    """

    is_localised: bool
    reason: str
    camera_pose: Array | None
    map_from_odom: Array | None
    new_loops: list[Loop]


class Slam:
    """Places an `Odometry`'s states in a map, and never changes them.

    `map` is a file to start from; with `localise` that map stays as it is. If `synchronous`, the
    same input gives the same results. Otherwise a worker thread maps, and `update` does not wait
    for it. Use it from one thread at a time, and from the odometry's.
    """

    def __init__(
        self,
        odometry: Odometry,
        *,
        loops: bool = True,
        map: FilePath | None = None,
        localise: bool = False,
        synchronous: bool = True,
    ) -> None:
        if not isinstance(odometry, Odometry):
            raise ValueError(f"odometry must be an Odometry, not {type(odometry).__name__}")
        if localise and map is None:
            raise ValueError("localise needs a map to localise in")
        self.odometry = odometry
        options = bool(loops), bool(localise), bool(synchronous)
        self._core = _slam.Slam(*options, None) if map is None else load_map(map, *options)

    def update(self, state: State, image_name: str = "") -> Placement:
        """Call it with each state, before the odometry's next. The name is kept for the export."""
        if not isinstance(state, State):
            raise ValueError(f"state must be a State, not {type(state).__name__}")
        name = image_name.encode(errors="surrogateescape")
        if len(name) > MAX_NAME_BYTES:
            raise ValueError(f"image_name must have at most {MAX_NAME_BYTES} bytes")
        reason, pose, map_from_odom, count = self._core.update(self.odometry._core, state, name)
        loops = [Loop(*fields) for fields in self._core.loops(self._core.loop_count() - count)]
        return Placement(not reason, reason, None if reason else pose, map_from_odom, loops)

    def add_origin(self, stamp_ns: int, camera_pose: ArrayLike) -> None:
        """`Odometry.update` gives no state for the first frame. Call this before the first
        `update` to have that frame in the trajectory."""
        pose = checked_transform("camera_pose", camera_pose)
        self._core.add_origin(checked_stamp("stamp_ns", stamp_ns), pose)

    def hint(self, camera_pose: ArrayLike) -> None:
        """The camera is about here in the saved map. It is not localised until the images agree."""
        self._core.hint(checked_transform("camera_pose", camera_pose))

    def finish(self) -> None:
        """Waits for the worker, and makes the corrections that were put off. `update` may go on."""
        self._core.finish()

    def trajectory(self) -> tuple[NDArray[np.int64], Array]:
        """The stamps (N,) and corrected poses (N, 4, 4) of the frames placed in the map."""
        stamps, poses = self._core.trajectory()
        return stamps[:, 0], poses.reshape(-1, 4, 4)

    def loops(self) -> list[Loop]:
        return [Loop(*fields) for fields in self._core.loops(0)]

    def landmarks(self) -> tuple[NDArray[np.int64], Array]:
        """The whole map's ids (N,) and positions (N, 3), after `finish`."""
        found = self._core.structure()
        return found["ids"][:, 0], found["points"]

    def save(self, path: FilePath) -> None:
        """Writes the map after `finish`, whole or not at all."""
        self.finish()
        if not self.keyframe_count:
            raise ValueError(
                f"there is no map to save at {path}: no frame has had enough landmarks with "
                "descriptors and a depth"
            )
        write_map(path, self._core.to_bytes())

    @property
    def keyframe_count(self) -> int:
        return self._core.keyframe_count()

    @property
    def is_metric(self) -> bool:
        """Whether the map's lengths are metres."""
        return self._core.is_metric()

    @property
    def origin(self) -> Array | None:
        """The map's frame in that of `State.pose` of the run that began the map, where z is up.
        None if that run had neither a mounting nor an IMU."""
        return self._core.origin()
