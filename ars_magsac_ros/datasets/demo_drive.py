"""A synthetic drive along a rendered street, with exact ground truth."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache, partial

import numpy as np
from scipy.spatial.transform import Rotation

from ..camera import Camera
from ..files.images import Image
from ..geometry.poses import BODY_FROM_OPTICAL, Pose, invert, make_pose
from ..messages.stereo import Rig
from ..simulation.street import CORNERS, build_street
from ..simulation.street_renderer import StreetRenderer
from .companions import Companion, Sample
from .sequence import Capture, Frame, Recording

FRAME_COUNT = 150
CAMERA_HEIGHT = 1.65
CAMERA = Camera(np.array([[420, 0, 319.5], [0, 420, 179.5], [0, 0, 1]]), 640, 360)
BASELINE = 0.5
_LEFT_FROM_RIGHT = make_pose(np.eye(3), [BASELINE, 0, 0])
_PERIOD_NS = 100_000_000
_TURN_RADIUS = 10.0


def open_demo_drive(scale: str | None = None) -> Recording:
    recording = Recording(
        name="demo drive (synthetic)",
        captures=_captures,
        count=FRAME_COUNT,
        camera=CAMERA,
        truth=lambda: lambda index, stamp_ns: drive_pose(stamp_ns * 1e-9),
        speeds=_speeds,
        synthetic=True,
        camera_height=CAMERA_HEIGHT,
    )
    if scale in ("depth", "stereo"):
        recording.companion = Companion(scale, recording.name, partial(_companions, scale))
    if scale == "stereo":
        recording.rig = Rig(CAMERA, CAMERA, invert(_LEFT_FROM_RIGHT))
    return recording


def drive_pose(seconds: float) -> Pose:
    """The optical frame in the world. The car starts over the origin, heading along x."""
    x, y, heading = _along_road(7.2 * seconds + 1.5 * np.sin(0.9 * seconds))
    sway = np.radians([0.3 * np.sin(2.3 * seconds), 0.25 * np.sin(1.7 * seconds)])
    body = Rotation.from_euler("ZYX", [heading, *sway]).as_matrix()
    return make_pose(body @ BODY_FROM_OPTICAL, [x, y, CAMERA_HEIGHT])


def render(world_from_camera: Pose) -> Image:
    return _renderer().render(world_from_camera)


@cache
def _renderer() -> StreetRenderer:
    return StreetRenderer(build_street(seed=0), CAMERA)


def _captures() -> Iterator[Capture]:
    for index in range(FRAME_COUNT):
        yield partial(_frame, index)


def _frame(index: int) -> Frame:
    stamp_ns = index * _PERIOD_NS
    return Frame(stamp_ns, f"synthetic {index:03d}", render(drive_pose(stamp_ns * 1e-9)))


def _companions(scale: str) -> Iterator[Sample]:
    for stamp_ns in range(0, FRAME_COUNT * _PERIOD_NS, _PERIOD_NS):
        pose = drive_pose(stamp_ns * 1e-9)
        if scale == "depth":
            yield stamp_ns, partial(_renderer().depth, pose)
        else:
            yield stamp_ns, partial(render, pose @ _LEFT_FROM_RIGHT)


def _speeds() -> Iterator[tuple[int, float]]:
    for stamp_ns in range(0, FRAME_COUNT * _PERIOD_NS, _PERIOD_NS):
        yield stamp_ns, float(7.2 + 1.5 * 0.9 * np.cos(0.9 * stamp_ns * 1e-9))


def _along_road(distance: float) -> tuple[float, float, float]:
    """x, y and the heading after `distance` metres of straights and quarter circles."""
    first, second = CORNERS[1, 0] - _TURN_RADIUS, -CORNERS[2, 1] - 2 * _TURN_RADIUS
    arc, curvature = _TURN_RADIUS * np.pi / 2, 1 / _TURN_RADIUS
    x = y = heading = 0.0
    for length, bend in ((first, 0), (arc, -curvature), (second, 0), (arc, curvature), (np.inf, 0)):
        step = min(distance, length)
        chord = step * np.sinc(bend * step / (2 * np.pi))
        x += chord * np.cos(heading + bend * step / 2)
        y += chord * np.sin(heading + bend * step / 2)
        heading += bend * step
        distance -= step
    return x, y, heading
