"""Synthetic drives along rendered streets, with exact ground truth."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache, partial

import numpy as np

from ..camera import Camera
from ..files.images import Image
from ..geometry.poses import Pose, invert, make_pose
from ..messages.stereo import Rig
from ..simulation.routes import BLOCK, CAMERA_HEIGHT, DRIVE, IMU, Route
from ..simulation.street import build_street
from ..simulation.street_renderer import StreetRenderer
from .companions import Companion, Sample
from .inertial import LOOK_AHEAD_NS, ImuSource
from .sequence import Frame, Recording

ROUTES = {"demo": DRIVE, "demo-block": BLOCK}
CAMERA = Camera(np.array([[420, 0, 319.5], [0, 420, 179.5], [0, 0, 1]]), 640, 360)
BASELINE = 0.5
_LEFT_FROM_RIGHT = make_pose(np.eye(3), [BASELINE, 0, 0])
_PERIOD_NS = 100_000_000


def open_demo_drive(route: Route, scale: str | None = None) -> Recording:
    stamps = range(0, route.frame_count * _PERIOD_NS, _PERIOD_NS)
    recording = Recording(
        name=f"{route.name} (synthetic)",
        captures=lambda: (partial(_frame, route, stamp_ns) for stamp_ns in stamps),
        count=route.frame_count,
        camera=CAMERA,
        truth=lambda: lambda index, stamp_ns: route.pose(stamp_ns * 1e-9),
        speeds=lambda: ((stamp_ns, route.speed(stamp_ns * 1e-9)) for stamp_ns in stamps),
        imu_source=ImuSource(
            samples=partial(route.imu_samples, stamps.stop + LOOK_AHEAD_NS),
            calibration=IMU,
            origin="the simulation",
        ),
        synthetic=True,
        camera_height=CAMERA_HEIGHT,
    )
    if scale in ("depth", "stereo"):
        samples = partial(_companions, route, stamps, scale)
        recording.companion = Companion(scale, recording.name, samples)
    if scale == "stereo":
        recording.rig = Rig(CAMERA, CAMERA, invert(_LEFT_FROM_RIGHT))
    return recording


def render(world_from_camera: Pose, route: Route = DRIVE) -> Image:
    return _renderer(route).render(world_from_camera)


@cache
def _renderer(route: Route) -> StreetRenderer:
    return StreetRenderer(build_street(seed=0, corners=route.corners), CAMERA)


def _frame(route: Route, stamp_ns: int) -> Frame:
    image = render(route.pose(stamp_ns * 1e-9), route)
    return Frame(stamp_ns, f"synthetic {stamp_ns // _PERIOD_NS:03d}", image)


def _companions(route: Route, stamps: range, scale: str) -> Iterator[Sample]:
    for stamp_ns in stamps:
        pose = route.pose(stamp_ns * 1e-9)
        if scale == "depth":
            yield stamp_ns, partial(_renderer(route).depth, pose)
        else:
            yield stamp_ns, partial(render, pose @ _LEFT_FROM_RIGHT, route)
