"""Loops that must close, and likenesses that must not."""

import numpy as np
import pytest
from simulated_gallery import (
    CAMERA,
    PERIOD_NS,
    Run,
    Scene,
    along,
    poster,
    ring,
    round_the_ring,
    wall,
)

import ars_magsac_ros as ars
from ars_magsac_ros.odometry import Odometry, Tracking, Tracks
from ars_magsac_ros.slam import Slam

# A focal length that is 0.7% off makes the odometry drift in a bend.
MISCALIBRATED = ars.Camera(CAMERA.K + np.diag([1.5, 1.5, 0]), CAMERA.width, CAMERA.height)


def lap(scale="stereo", **options):
    return Run(scale, believed=MISCALIBRATED, **options).show(ring(), round_the_ring(1.12))


@pytest.fixture(scope="module")
def closed():
    return lap()


def test_a_lap_with_stereo_closes(closed):
    live, corrected = closed.ates()
    assert corrected < live / 2
    assert len(closed.loop_spans()) == 1 and closed.loop_spans()[0] < 1.5


def test_a_lap_with_one_camera_closes():
    run = lap("none")
    live, corrected = run.ates()
    assert corrected < live / 2
    assert len(run.loop_spans()) == 1 and run.loop_spans()[0] < 1.5


def test_the_correction_goes_into_map_from_odom_when_the_loop_is_told(closed):
    (index,) = [i for i, placement in enumerate(closed.placements) if placement.new_loops]
    (loop,) = closed.placements[index].new_loops
    assert loop.stamp_ns == index * PERIOD_NS and not loop.is_in_saved_map
    assert loop.pixels.shape == loop.matched_pixels.shape == (loop.inliers, 2)
    for state, placement in zip(closed.states, closed.placements, strict=True):
        assert np.allclose(placement.map_from_odom @ state.camera_pose, placement.camera_pose)
    moved = [
        np.linalg.norm(placement.camera_pose[:3, 3] - state.camera_pose[:3, 3])
        for state, placement in zip(closed.states, closed.placements, strict=True)
    ]
    assert max(moved[:index]) < 0.01 < moved[index] == pytest.approx(loop.correction, rel=0.3)


def test_without_loops_the_odometry_is_the_same_and_stays_uncorrected(closed):
    run = lap(loops=False)
    assert all(
        np.array_equal(a.pose, b.pose) for a, b in zip(run.states, closed.states, strict=True)
    )
    live, corrected = run.ates()
    assert not run.slam.loops() and corrected == pytest.approx(live, rel=0.1)


def test_a_replay_repeats_itself_bit_for_bit(closed):
    assert np.array_equal(lap().placed()[1], closed.placed()[1])


def test_the_worker_closes_the_loop_too():
    run = Run(believed=MISCALIBRATED, synchronous=False).show(ring(), round_the_ring(1.5))
    live, corrected = run.ates()
    assert corrected < live / 2 and len(run.placed()[0]) == len(run.states)


def test_further_laps_add_nothing_to_the_map(tmp_path):
    run, sizes = Run(), []
    for _ in range(4):
        run.show(ring(), round_the_ring(1, steps=70)).slam.save(tmp_path / "ring.map")
        sizes.append((tmp_path / "ring.map").stat().st_size)
    assert sizes[3] < 1.02 * sizes[1]
    # Each of the wall's features is one landmark, however often the odometry has met it anew.
    assert len(run.slam.landmarks()[0]) < 1.1 * len(ring().points)


@pytest.mark.parametrize("scale", ["stereo", "none"])
def test_twin_facades_make_no_loop(scale):
    facade = wall(-3, 5, seed=1)
    street = facade + wall(5, 13, seed=2) + facade.shifted(16)
    assert not Run(scale).show(street, along(0, 18)).slam.loops()


@pytest.mark.parametrize("scale", ["stereo", "none"])
def test_a_repeated_corridor_makes_no_loop(scale):
    bay = wall(-3, 3, seed=1)
    corridor = bay + bay.shifted(6) + bay.shifted(12) + bay.shifted(18)
    run = Run(scale).show(corridor, along(0, 18))
    assert not run.slam.loops() and run.ates()[1] < 0.05


@pytest.mark.parametrize("is_carried_in_the_dark", [False, True])
def test_a_poster_that_has_been_moved_makes_no_loop(is_carried_in_the_dark):
    gallery = wall(-3, 22, seed=1)
    run = Run().show(gallery + poster(2), along(0, 7))
    if is_carried_in_the_dark:  # so that no drift speaks against it
        run.odometry = run.slam.odometry = Odometry("stereo")
    run.show(gallery + poster(16), along(14 if is_carried_in_the_dark else 7.25, 19))
    assert not run.slam.loops()


def test_the_next_bay_of_a_sparse_tiled_wall_is_not_joined_after_a_loss():
    bay = wall(-3, 3, seed=1)
    bay = Scene(bay.points[:130], bay.looks[:130])
    tiles = bay + bay.shifted(6) + bay.shifted(12)
    run = Run().show(tiles, along(0, 3)).go_dark().show(tiles, along(4, 9))
    assert run.slam.keyframe_count > 10 and (run.loop_spans() < 3).all()


def test_one_view_of_a_known_place_is_not_enough():
    known = wall(-3, 8, seed=1)
    for frames, loops in ((2, 0), (6, 1)):
        run = Run().show(known, along(0, 5))
        run.odometry = run.slam.odometry = Odometry("stereo")
        run.show(known, along(1, 3)[:frames]).go_dark().show(wall(-3, 8, seed=2), along(0, 2))
        assert len(run.slam.loops()) == loops


@pytest.mark.parametrize("scale", ["stereo", "none"])
def test_maps_that_a_loss_has_split_are_joined(scale):
    gallery = wall(-3, 18, seed=1)
    run = Run(scale)
    run.odometry = run.slam.odometry = Odometry(scale, relocalise=False)
    run.show(gallery, along(0, 6)).go_dark().show(gallery, along(14, 4, step=0.2))
    live, corrected = run.ates()
    assert live > 1 and corrected < 0.03
    lost = [state.tracking == Tracking.LOST for state in run.states]
    assert [not placement.is_localised for placement in run.placements] == lost
    assert len(run.placed()[0]) == lost.count(False)


@pytest.mark.parametrize("scale", ["stereo", "none"])
def test_a_part_follows_when_the_odometry_finds_the_old_place_first(scale):
    gallery, run = wall(-3, 18, seed=1), Run(scale, loops=False)
    run.show(gallery, along(0, 6)).go_dark().show(gallery, along(14, 4, step=0.2))
    live, corrected = run.ates()
    assert live > 1 and corrected < 0.05


def test_a_jump_that_odom_is_spared_goes_into_the_map():
    gallery, run = wall(-3, 10, seed=1), Run()
    run.odometry = run.slam.odometry = Odometry("stereo", relocalise=False, coast_time=0)
    run.show(gallery, along(0, 4)).go_dark().show(gallery, along(3, 6))
    assert run.ates()[0] > 0.4 and run.errors().max() < 0.05


def test_a_reset_odometry_goes_on_in_the_same_map():
    gallery = wall(-3, 12, seed=1)
    run = Run().show(gallery, along(0, 5))
    run.odometry.reset()
    assert run.show(gallery, along(3, 9)).errors().max() < 0.05


def test_tracks_follow_the_odometry_but_make_no_map(tmp_path):
    odometry = Odometry()
    slam, points = Slam(odometry), wall(-3, 4, seed=1).points
    for index, pose in enumerate(along(0, 1, step=0.1)):
        seen = points - pose[:3, 3]
        tracks = Tracks(np.arange(len(seen)), (seen @ CAMERA.K.T)[:, :2] / seen[:, 2:])
        state = odometry.track(index * PERIOD_NS, tracks, CAMERA)
        assert np.allclose(slam.update(state).camera_pose, state.camera_pose)
    assert len(slam.trajectory()[0]) == 11
    with pytest.raises(ValueError, match="no map to save.*descriptors"):
        slam.save(tmp_path / "empty.map")
    assert not list(tmp_path.iterdir())
