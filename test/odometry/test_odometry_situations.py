"""The front end, the estimator and the chain together, on a simulated street."""

import numpy as np
import pytest
from simulated_street import (
    DARK,
    FORWARD,
    HEIGHT,
    PERIOD_NS,
    Sight,
    distance,
    drive,
    exact_motion,
    film,
    match,
    motions,
    tell_truth,
)

import ars_magsac_ros as ars
from ars_magsac_ros.geometry.epipolar import rotation_error_deg
from ars_magsac_ros.geometry.mounting import parse_mounting
from ars_magsac_ros.odometry import FrontEnd, Odometry, Tracking

FRONT_ENDS = pytest.mark.parametrize(
    "options", [{}, {"min_parallax": 0}], ids=["holding", "consecutive"]
)


def follow(bases, sights, scale, mounting=FORWARD, **options):
    odometry = Odometry(scale, camera_height=HEIGHT, base_from_camera=mounting)
    tell_truth(odometry, bases @ mounting)
    return [odometry.update(motion) for motion in motions(sights, **options)]


def references(sights, **options):
    front_end = FrontEnd(match, **options)
    found = []
    for index, sight in enumerate(sights):
        held = front_end.held_stamps
        if pair := front_end.add(index * PERIOD_NS, sight):
            assert pair.reference_stamp_ns in held and len(held) <= 3
            found.append(pair.reference_stamp_ns // PERIOD_NS)
    return found


@FRONT_ENDS
@pytest.mark.parametrize("scale", ["none", "camera_height"])
def test_a_standing_camera_does_not_move(scale, options):
    bases = drive([0] * 25)
    states = follow(bases, film(bases), scale, **options)
    assert max(distance(state, bases[0]) for state in states) < 1e-3
    assert rotation_error_deg(states[-1].pose[:3, :3], np.eye(3)) < 0.01


@FRONT_ENDS
def test_steps_too_small_to_see_still_add_up(options):
    bases = drive([0.05] * 80)  # 5 mm a frame
    states = follow(bases, film(bases), "ground_truth", **options)
    assert states[0].status is ars.Status.STATIONARY
    assert distance(states[-1], bases[-1]) < 0.25 * 0.4


@FRONT_ENDS
def test_a_slow_turn_on_the_spot_adds_up_and_goes_nowhere(options):
    bases = drive([0] * 50, [0.002] * 20 + [0.6] * 30)
    states = follow(bases, film(bases), "none", **options)
    for index in (19, 49):
        assert rotation_error_deg(states[index].pose[:3, :3], bases[index + 1][:3, :3]) < 0.1
    assert distance(states[-1], bases[-1]) < 1e-9


def test_relative_scale_survives_a_change_of_speed_and_a_stop():
    bases = drive([5] * 6 + [0] * 5 + [2] * 6 + [9] * 6, [0.1] * 6 + [0] * 5 + [0.1] * 12)
    states = follow(bases, film(bases), "none")
    assert np.linalg.norm(states[0].pose[:3, 3]) == pytest.approx(1)
    assert np.linalg.norm(0.5 * states[-1].pose[:3, 3] - bases[-1][:3, 3]) < 0.03 * 9.6
    assert {state.tracking for state in states} == {Tracking.OK}


@pytest.mark.parametrize(
    "angles", ["0 0 0", "0 0.6 0", "3.1416 0.2 0", "0 0.1 3.1416", "0.3 0.2 0.7"]
)
def test_the_ground_gives_metres_however_the_camera_is_mounted(angles):
    mounting = parse_mounting(f"0.5 0 {HEIGHT} {angles}")
    bases = drive(np.linspace(3, 7, 14), 0.1)
    state = follow(bases, film(bases, mounting), "camera_height", mounting)[-1]
    assert distance(state, bases[-1]) < 0.03 * 7
    assert state.twist[0] == pytest.approx(7, rel=0.05)


def test_a_first_ground_that_was_wrong_is_given_up():
    bases = drive([4] * 30)
    raised = film(bases[:4], ground=0.4)
    raised = [Sight(one.ids + 10**6 * (one.ids >= 3000), one.pixels) for one in raised]
    sights = [*raised, *film(bases[4:])]
    states = follow(bases, sights, "camera_height")
    assert states[1].twist[0] > 5 and states[-1].twist[0] == pytest.approx(4, rel=0.03)


def test_a_first_reference_that_is_held_does_not_make_its_scale_certain():
    bases = drive([4] * 3)
    states = follow(bases, film(bases), "camera_height", min_parallax=100)
    assert np.sqrt(states[-1].pose_covariance[0, 0]) > 0.02 * 1.2


def test_driving_off_after_a_long_stop_in_a_changed_scene_is_no_leap():
    cameras = drive([5] * 2) @ FORWARD
    odometry = Odometry()
    odometry.update(exact_motion(cameras, 0, 1))
    state = odometry.update(exact_motion(cameras, 1, 2, stamp_ns=3600 * 10**9))
    assert state.tracking is Tracking.DEGRADED and state.pose[2, 3] <= 11.001


def test_no_ground_in_sight_gives_no_metres():
    bases = drive([5] * 6)
    states = follow(bases, film(bases, ground=None), "camera_height")
    assert all("no scale" in state.reason for state in states)
    assert states[-1].pose_covariance[0, 0] > distance(states[-1], bases[-1]) ** 2


@pytest.mark.parametrize("scale", ["camera_height", "ground_truth"])
def test_dark_frames_cost_nothing_once_the_reference_is_seen_again(scale):
    bases = drive([5] * 5 + [2] * 10, [0] * 5 + [0.2] * 10)
    sights = film(bases)
    sights[5:8] = [DARK] * 3
    states = follow(bases, sights, scale)
    assert [state.tracking is Tracking.LOST for state in states[3:8]] == [0, 1, 1, 1, 0]
    assert distance(states[-1], bases[-1]) < 0.1
    assert states[-1].pose_covariance[5, 5] < 1e-5


def test_tracking_resumes_in_a_place_that_shares_nothing_with_the_last():
    bases = drive([5] * 12)
    elsewhere = [Sight(sight.ids + 10**6, sight.pixels) for sight in film(bases[7:], seed=1)]
    sights = [*film(bases[:5]), DARK, DARK, *elsewhere]
    assert references(sights) == [0, 1, 2, 3, 4, 4, 4, 7, 8, 9, 10, 11]
    states = follow(bases, sights, "camera_height")
    assert states[-1].tracking is Tracking.OK and distance(states[-1], bases[-1]) < 0.3


def test_a_dozen_tracks_that_come_and_go_are_paired_while_they_last():
    sights = film(drive([2] * 8))
    lasting = np.intersect1d(sights[0].ids, sights[-1].ids)
    rows = [np.isin(sight.ids, lasting[2 * i : 2 * i + 16]) for i, sight in enumerate(sights)]
    few = [
        Sight(sight.ids[row], sight.pixels[row]) for sight, row in zip(sights, rows, strict=True)
    ]
    assert references(few)[-3:] == [5, 6, 7]


def test_a_dark_first_frame_is_let_go():
    assert references([DARK, *film(drive([5] * 3))]) == [0, 1, 2, 3]


def test_the_reference_is_held_only_while_there_is_no_parallax():
    sights = film(drive([5, 5, 0, 0, 0, 5, 5]))
    assert references(sights) == [0, 1, 2, 2, 2, 2, 6]
    assert references(sights, min_parallax=0) == list(range(7))


def test_a_turning_camera_takes_a_new_reference_before_it_loses_the_old():
    found = references(film(drive([0] * 30, 0.6)))
    assert 3 <= len(set(found)) <= 6


def test_matches_are_rounded_as_messages_round_them():
    front_end = FrontEnd(match)
    first, second = film(drive([5]))
    front_end.add(0, first)
    points = front_end.add(1, second).matches.points1
    np.testing.assert_array_equal(points, match(first, second).points1.astype(np.float32))


def test_the_front_end_names_bad_input():
    front_end = FrontEnd(lambda first, second: (first, second))
    front_end.add(5, DARK)
    with pytest.raises(ValueError, match="later than the last"):
        front_end.add(5, DARK)
    with pytest.raises(ValueError, match="must return Matches"):
        front_end.add(6, DARK)
    with pytest.raises(ValueError, match="min_parallax"):
        FrontEnd(min_parallax=-1)
