"""`track`, with features and with a tracker's ids."""

import json
import runpy
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from simulated_room import CAMERA, RIGHT_FROM_LEFT, Room, track, walk
from simulated_street import FORWARD, stereo_tracks

import ars_magsac_ros as ars
from ars_magsac_ros.cli.main import main
from ars_magsac_ros.datasets import open_sequence
from ars_magsac_ros.datasets.bag_writer import write_bag
from ars_magsac_ros.features import create_detector, match_features
from ars_magsac_ros.metrics.trajectory import trajectory_metrics
from ars_magsac_ros.odometry import SCALE_SOURCES, FrontEnd, Motion, Odometry, Tracking, Tracks


def arguments(frame, right):
    rig = {"right_camera": frame.right_camera, "right_from_left": frame.right_from_left}
    return {"depth": frame.depth, "right_features": right, **rig}


@pytest.mark.parametrize(
    ("detector", "scale"), [("rootsift", "depth"), ("orb", "none"), ("tracks", "stereo")]
)
def test_track_equals_the_front_end_the_estimator_and_update_bit_for_bit(detector, scale):
    if detector == "tracks":
        frames = stereo_tracks(8)
    else:
        frames = open_sequence("demo", start=20, max_frames=8, scale=scale)
    direct, by_pairs, front_end = Odometry(scale), Odometry(scale), FrontEnd()
    for frame in frames:
        seen = frame.features or create_detector(detector, 600).detect(frame.image)
        given = (frame.stamp_ns, seen, frame.camera), arguments(frame, frame.right_tracks)
        state = direct.track(*given[0], **given[1])
        by_pairs.add_frame(*given[0], **given[1])
        if pair := front_end.add(frame.stamp_ns, seen):
            pose = ars.estimate_relative_pose(pair.matches, frame.camera)
            stamps = {"reference_stamp_ns": pair.reference_stamp_ns, "stamp_ns": frame.stamp_ns}
            other = by_pairs.update(Motion.from_pose(pose, pair.matches, frame.camera, **stamps))
            np.testing.assert_equal(vars(state), vars(other))
    assert state.tracking is Tracking.OK


def test_the_first_frame_is_the_origin_and_its_twist_is_unknown():
    (state,) = track(Room().film(np.eye(4)[None]), Odometry(base_from_camera=FORWARD))
    np.testing.assert_allclose(state.pose, np.eye(4), atol=1e-12)
    assert state.tracking is Tracking.DEGRADED and state.twist_covariance[0, 0] > 1e5


def test_a_bag_of_tracks_with_their_own_stereo_matches_gives_metres(tmp_path):
    write_bag(tmp_path / "bag", stereo_tracks(10))
    for scale in ("stereo", "none"):
        assert (
            main(["run", str(tmp_path / "bag"), f"--out={tmp_path / scale}", "--scale", scale]) == 0
        )
        metrics = json.loads((tmp_path / scale / "metrics.json").read_text())
        assert metrics["ate_rmse_m"] < 0.02 and metrics["pairs"] == 9


@pytest.mark.slow
def test_the_examples_tracker_comes_within_twice_the_error_of_sift(shared_data):
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples/own_front_end.py"))
    frames = list(open_sequence(shared_data / "rgbd/freiburg1_xyz", max_frames=100, scale="depth"))

    def error(detect):
        odometry = Odometry("depth")
        poses = [
            odometry.track(one.stamp_ns, detect(one.image), one.camera, depth=one.depth).pose
            for one in frames
        ]
        truth = np.array([one.world_from_camera for one in frames])
        return trajectory_metrics(np.array(poses), truth, False)["ate_rmse_m"]

    assert error(example["KltTracker"]().track) < 2 * error(
        create_detector(max_features=None).detect
    )


@pytest.mark.parametrize(
    ("ids", "points", "named"),
    [
        ([1, 1], [[0, 0], [1, 1]], "1 is repeated"),
        ([0.5], [[0, 0]], "integers"),
        ([1, 2], [[0, 0]], r"shape \(1,\)"),
        ([1], [[0, 0, 0]], r"\(N, 2\)"),
    ],
)
def test_malformed_tracks_are_named(ids, points, named):
    with pytest.raises(ValueError, match=named):
        Tracks(ids, points)


def test_tracks_and_features_do_not_mix_and_the_refusal_changes_nothing():
    shots, tracks = Room().film(walk((3, [0.05, 0, 0, 0, 0, 0])), "stereo"), Tracks([7], [[1, 2]])
    odometry, rig = Odometry("stereo"), {"right_camera": CAMERA, "right_from_left": RIGHT_FROM_LEFT}
    track(shots[:2], odometry)
    with pytest.raises(ValueError, match="another kind"):
        odometry.track(10**9, tracks, CAMERA)
    with pytest.raises(ValueError, match="or both Tracks"):
        odometry.track(10**9, shots[2].features, CAMERA, right_features=tracks, **rig)
    with pytest.raises(ValueError, match="cannot be matched"):
        match_features(tracks, shots[0].features)
    after = track(shots[2:], odometry, [10**8, 15 * 10**7])[-1]
    np.testing.assert_array_equal(after.pose, track(shots, Odometry("stereo"))[-1].pose)


@settings(max_examples=30, deadline=None)
@given(
    st.sampled_from(SCALE_SOURCES),
    st.lists(
        st.tuples(
            st.integers(-(2**62), 2**62), st.integers(0, 5), st.sampled_from([0, 8, 40, 400])
        ),
        max_size=10,
    ),
)
def test_any_run_of_stamps_frames_and_gaps_gives_valid_states(scale, steps):
    frames, odometry = stereo_tracks(6), Odometry(scale, camera_height=1.5)
    for stamp, index, count in steps:
        frame = frames[index]
        points = frame.features.points[:count].copy()
        points[::7] = np.nan
        odometry.add_speed(stamp, 4)
        seen = Tracks(frame.features.ids[:count], points)
        state = odometry.track(stamp, seen, frame.camera, **arguments(frame, frame.right_tracks))
        for values in (state.pose, state.twist, state.pose_covariance, state.twist_covariance):
            assert np.isfinite(values).all()
        assert (state.tracking is Tracking.OK) == (state.reason == "")
