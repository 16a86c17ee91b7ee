"""Stereo pairs that the core would follow with every frame OK."""

from functools import cache

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from ars_magsac_ros.datasets import open_sequence
from ars_magsac_ros.features import create_detector
from ars_magsac_ros.geometry.poses import make_pose
from ars_magsac_ros.odometry import Odometry, Tracking


@cache
def detected(path):
    frames, detect = (
        list(open_sequence(path, scale="stereo", start=40, max_frames=7)),
        create_detector().detect,
    )
    return (
        frames,
        [detect(one.image) for one in frames],
        [detect(one.right_image) for one in frames],
    )


def states(frames, lefts, rights, pitch=0.0):
    odometry = Odometry("stereo")
    turn = make_pose(Rotation.from_rotvec([pitch, 0, 0]).as_matrix(), np.zeros(3))
    return [
        odometry.track(
            frame.stamp_ns,
            left,
            frame.camera,
            right_features=right,
            right_camera=frame.right_camera,
            right_from_left=turn @ frame.right_from_left,
        )
        for frame, left, right in zip(frames, lefts, rights, strict=False)
    ][1:]


@pytest.fixture(params=["kitti_00", "euroc_mh01"])
def pair(request, shared_data):
    return detected(shared_data / "stereo" / request.param)


def assert_named(found, cause):
    assert found and all(cause in one.reason and one.tracking != Tracking.OK for one in found)


def test_a_sound_pair_is_ok(pair):
    assert {one.tracking for one in states(*pair)} == {Tracking.OK}


def test_one_camera_on_both_sides_is_named_and_gives_no_lengths(pair):
    frames, lefts, _ = pair
    found = states(frames, lefts, lefts)
    assert_named(found, "no disparity")
    assert not found[-1].pose[:3, 3].any()


@pytest.mark.parametrize("left_start, right_start", [(0, 1), (1, 0)])
def test_images_that_are_a_frame_apart_are_named(pair, left_start, right_start):
    frames, lefts, rights = pair
    assert_named(states(frames, lefts[left_start:], rights[right_start:]), "a frame apart")


def test_a_bent_rig_is_named(pair):
    assert_named(states(*pair, pitch=0.004), "calibrate the pair again")


def test_the_verdict_ends_with_the_fault(pair):
    frames, lefts, rights = pair
    found = states(frames, lefts, [*lefts[:2], *rights[2:]])
    assert "no disparity" in found[0].reason and found[-1].tracking == Tracking.OK
