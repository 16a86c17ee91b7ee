"""Lengths from depth and from a second camera, and what goes wrong with them."""

from dataclasses import replace

import numpy as np
import pytest
from screws import exp
from simulated_room import (
    CAMERA,
    PERIOD_NS,
    RIGHT_FROM_LEFT,
    Room,
    errors,
    follow,
    states_of,
    sway,
    walk,
    without_ranges,
)

from ars_magsac_ros.features import Features
from ars_magsac_ros.geometry.poses import invert
from ars_magsac_ros.odometry import Odometry, Tracking

SOURCES = pytest.mark.parametrize("scale", ["depth", "stereo"])
POSES = walk((30, [0.04, 0.003, 0.01, 0, -0.008, 0]))
TO_AND_FRO = sway(90, period=30)


def test_depth_that_is_half_holes_and_partly_wrong_still_gives_metres():
    shots, rng = Room().film(POSES, "depth"), np.random.default_rng(0)
    for shot in shots:
        patches = rng.choice([0, np.nan, 0.6, 1], (15, 20), p=[0.25, 0.25, 0.05, 0.45])
        shot.depth = shot.depth * np.kron(patches, np.ones((16, 16)))
    states = follow(shots, "depth")
    assert errors(states, POSES).max() < 0.02 and states[-1].tracking is Tracking.OK


def test_depth_gives_metres_to_matches_that_come_without_features():
    shots, odometry = Room().film(POSES[:15], "depth"), Odometry("depth")
    for index, shot in enumerate(shots):
        odometry.add_frame(index * PERIOD_NS, None, CAMERA, depth=shot.depth)
    states = list(states_of(shots, odometry, add_frames=False))
    assert errors(states, POSES[:15]).max() < 0.02 and states[-1].tracking is Tracking.OK


@SOURCES
def test_the_map_carries_the_scale_when_ranges_drop_out(scale):
    shots = Room().film(POSES, scale)
    shots[6:] = map(without_ranges, shots[6:])
    states = follow(shots, scale)
    assert errors(states, POSES).max() < 0.025
    assert {state.tracking for state in states} == {Tracking.OK}


@SOURCES
def test_no_length_is_invented_before_the_first_ranges(scale):
    shots = Room().film(POSES[:12], scale)
    shots[:5] = map(without_ranges, shots[:5])
    states = follow(shots, scale)
    assert "no scale" in states[3].reason and not states[3].pose[:3, 3].any()
    assert states[-1].tracking is Tracking.OK
    assert states[-1].twist[0] == pytest.approx(0.8, rel=0.1)
    assert states[-1].pose_covariance[0, 0] > errors(states, POSES[:12])[-1] ** 2


@pytest.mark.parametrize(
    "spoil",
    [lambda depth: 5 / depth, lambda depth: np.roll(depth, 110, axis=1)],
    ids=["disparity", "of another view"],
)
def test_depth_that_disagrees_with_the_images_is_named(spoil):
    shots = [
        replace(shot, depth=spoil(shot.depth)) for shot in Room().film(TO_AND_FRO[:50], "depth")
    ]
    state = follow(shots, "depth")[-1]
    assert state.tracking is Tracking.DEGRADED and "depth disagrees" in state.reason


def test_depth_that_goes_wrong_for_a_while_does_not_bend_the_path():
    shots = Room().film(TO_AND_FRO, "depth")
    shots[15:55] = [replace(shot, depth=5 / shot.depth) for shot in shots[15:55]]
    states = follow(shots, "depth")
    assert "depth disagrees" in states[53].reason and states[-1].tracking is Tracking.OK
    assert errors(states, TO_AND_FRO).max() < 0.05


@pytest.mark.parametrize(
    ("is_swapped", "rig", "named"),
    [
        (True, RIGHT_FROM_LEFT, "swapped"),
        (False, RIGHT_FROM_LEFT + np.outer([0.24, 0, 0, 0], [0, 0, 0, 1]), "wrong sign"),
        (False, exp(np.array([0, 0, 0, 0.1, 0, 0])) @ RIGHT_FROM_LEFT, "stereo calibration"),
        (False, invert(RIGHT_FROM_LEFT), "swapped"),
    ],
)
def test_a_wrong_rig_is_named_and_gives_no_length(is_swapped, rig, named):
    shots = Room().film(POSES[:5], "stereo")
    if is_swapped:
        shots = [replace(shot, features=shot.right, right=shot.features) for shot in shots]
    odometry = Odometry("stereo")
    state = list(states_of(shots, odometry, rig))[-1]
    assert state.tracking is Tracking.DEGRADED and named in state.reason
    assert not state.pose[:3, 3].any() and not len(odometry.landmarks()[0])


_FEATURES = Room().features(np.eye(4))
_RIG = {"right_features": _FEATURES, "right_camera": CAMERA, "right_from_left": RIGHT_FROM_LEFT}
_BINARY = Features(_FEATURES.points, descriptors=np.ones((len(_FEATURES), 32), np.uint8))


@pytest.mark.parametrize(
    ("scale", "changes", "named"),
    [
        ("depth", {"depth": np.ones((120, 160))}, "160 x 120, but the camera's is 320 x 240"),
        ("depth", {"depth": np.ones((240, 320), np.uint16)}, "metres as floats"),
        ("depth", {"camera": CAMERA.K}, "ars.Camera"),
        ("depth", {"features": [[1, 2]]}, "Features or None"),
        ("depth", {"stamp_ns": 0.5}, "nanoseconds"),
        ("stereo", _RIG | {"right_from_left": np.eye(4)}, "baseline is zero"),
        ("stereo", _RIG | {"right_camera": None}, "right_camera"),
        ("stereo", _RIG | {"right_features": _BINARY}, "one detector for both"),
    ],
)
def test_a_malformed_frame_is_named(scale, changes, named):
    frame = {"stamp_ns": 0, "features": _FEATURES, "camera": CAMERA}
    with pytest.raises(ValueError, match=named):
        Odometry(scale).add_frame(**frame | changes)
