"""Localising in a saved map, extending it, its file, and its export."""

import struct
import zlib

import numpy as np
import pytest
from simulated_gallery import Run, Scene, along, poster, wall

import ars_magsac_ros as ars
from ars_magsac_ros.cli.main import main
from ars_magsac_ros.odometry import Odometry
from ars_magsac_ros.slam import Slam, check_map_path
from ars_magsac_ros.slam.map_file import HEADER, MAGIC

GALLERY = wall(-3, 25, seed=1)
OTHER_CAMERA = ars.Camera([[330, 0, 190], [0, 330, 160], [0, 0, 1]], 400, 300)


def save(run, folder):
    run.slam.save(folder / "gallery.map")
    return folder / "gallery.map"


@pytest.fixture(scope="module")
def mapped():
    return Run().show(GALLERY + poster(3), along(0, 10))


@pytest.fixture(scope="module")
def saved(mapped, tmp_path_factory):
    return save(mapped, tmp_path_factory.mktemp("maps"))


@pytest.mark.parametrize(
    "options", [{}, {"scale": "none"}, {"scale": "none", "camera": OTHER_CAMERA}], ids=str
)
def test_the_camera_finds_itself_within_a_second(saved, options):
    run = Run(map=saved, localise=True, **options).show(GALLERY, along(9, 6, step=0.1))
    assert not run.placements[0].is_localised and run.placements[0].map_from_odom is None
    assert "no place" in run.placements[0].reason
    for placement, pose in zip(run.placements[5:], run.truth[5:], strict=True):
        assert np.abs(placement.camera_pose - pose).max() < 0.05
    assert len(run.errors()) >= len(run.truth) - 2 and run.errors().max() < 0.05


def test_one_camera_that_stands_still_finds_itself(saved):
    run = Run("none", map=saved, localise=True).show(GALLERY, along(7, 7) * 10)
    assert np.abs(run.placements[-1].camera_pose - run.truth[-1]).max() < 0.05


def test_localising_leaves_the_map_as_it_is(saved, tmp_path):
    run = Run(map=saved, localise=True).show(GALLERY, along(8, 14))
    assert run.errors().max() < 0.1 and not run.slam.loops()
    assert save(run, tmp_path).read_bytes() == saved.read_bytes()


@pytest.mark.parametrize("localise", [True, False])
def test_no_frame_of_another_place_is_placed(saved, localise):
    elsewhere = wall(-3, 8, seed=2) + poster(2)
    run = Run(map=saved, localise=localise).show(elsewhere, along(0, 4))
    run.go_dark().show(GALLERY, along(6, 8)).go_dark().show(elsewhere, along(3, 1))
    numbers, *_ = run.placed()
    assert len(numbers) >= 6 and set(numbers) <= set(range(20, 29))
    assert not run.placements[-1].is_localised and run.placements[-1].map_from_odom is not None


def test_of_two_places_that_look_the_same_a_hint_chooses(tmp_path):
    facade = wall(-3, 5, seed=1)
    street = facade + wall(5, 13, seed=2) + facade.shifted(16)
    path = save(Run().show(street, along(0, 18)), tmp_path)
    for start in (0, 16):
        run = Run(map=path, localise=True).show(street, along(start, start + 1, step=0.1))
        assert not len(run.placed()[0])
        run.slam.hint(along(start + 0.5, start + 0.5)[0])
        run.show(street, along(start + 1, start + 2, step=0.1))
        assert run.placements[-1].is_localised and run.errors().max() < 0.1


def test_a_wrong_hint_is_only_a_hint(saved):
    run = Run(map=saved, localise=True)
    run.slam.hint(np.eye(4))
    assert run.show(GALLERY, along(9, 7)).errors().max() < 0.05


def test_a_camera_that_the_map_stops_bearing_out_is_no_longer_localised(saved):
    """It has started at a twin of a mapped place, and walks on."""
    twin = Scene(*(rows[GALLERY.points[:, 0] < 3] for rows in (GALLERY.points, GALLERY.looks)))
    run = Run(map=saved, localise=True).show(twin + wall(3, 13, seed=2), along(0, 10))
    assert run.placements[5].is_localised and not run.placements[-1].is_localised


def test_a_map_is_extended_from_outside_it(saved, tmp_path):
    run = Run(map=saved).show(GALLERY, along(20, 8))
    assert not run.placements[10].is_localised and run.placements[-1].is_localised
    assert run.slam.loops()[0].is_in_saved_map
    assert len(run.errors()) == len(run.truth) and run.errors().max() < 0.15
    later = Run(map=save(run, tmp_path), localise=True).show(GALLERY, along(17, 19))
    assert later.placements[-1].is_localised and later.errors().max() < 0.15


def test_another_detector_is_named(saved):
    run = Run(map=saved, localise=True).show(
        Scene(GALLERY.points, GALLERY.looks[:, :16]), along(0, 1)
    )
    assert "another detector" in run.placements[-1].reason


def test_the_mounting_is_kept(tmp_path, saved):
    mounting = np.array([[0, 0, 1, 0.3], [-1, 0, 0, 0], [0, -1, 0, 0.5], [0, 0, 0, 1]])
    run = Run()
    run.odometry = run.slam.odometry = Odometry("stereo", base_from_camera=mounting)
    loaded = Slam(Odometry(), map=save(run.show(GALLERY, along(0, 1)), tmp_path))
    assert np.allclose(loaded.origin, mounting) and loaded.is_metric
    assert Slam(Odometry(), map=saved).origin is None


def with_header(body, version=1, size=None):
    return HEADER.pack(MAGIC, version, zlib.crc32(body), size or len(body)) + body


DAMAGES = {
    "not a map": lambda data: b"\x80\x04cos\nsystem\n",
    "truncated within its header": lambda data: data[:12],
    "is truncated": lambda data: data[:-1],
    "too long": lambda data: data + b"\0",
    "checksum": lambda data: data[:999] + bytes([data[999] ^ 1]) + data[1000:],
    "format version 2": lambda data: with_header(data[24:], version=2),
    "too large": lambda data: with_header(data[24:], size=2**60),
    "ends within a record": lambda data: with_header(data[24:-8]),
    "count or an index": lambda data: with_header(data[24:36] + b"\xff" * 4 + data[40:]),
    "not finite": lambda data: with_header(data[24:44] + struct.pack("<d", np.nan) + data[52:]),
}


@pytest.mark.parametrize("fault", DAMAGES)
def test_a_bad_file_is_refused_by_name(saved, tmp_path, fault):
    (tmp_path / "bad.map").write_bytes(DAMAGES[fault](saved.read_bytes()))
    with pytest.raises(ValueError, match=f"bad.map.*{fault}"):
        Slam(Odometry(), map=tmp_path / "bad.map")


def test_saving_replaces_only_a_map_and_only_whole(mapped, saved, tmp_path, monkeypatch):
    (tmp_path / "notes.txt").write_text("notes")
    for path in (tmp_path / "notes.txt", tmp_path, tmp_path / "notes.txt" / "a.map"):
        for attempt in (check_map_path, mapped.slam.save):
            with pytest.raises(ValueError, match="already exists|cannot be written"):
                attempt(path)
    path = save(Run().show(GALLERY, along(0, 1)), tmp_path)
    before = path.read_bytes()

    def full_disk(descriptor):
        raise OSError("No space left on device")

    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(OSError, match="No space"):
        mapped.slam.save(path)
    assert path.read_bytes() == before and len(list(tmp_path.iterdir())) == 2


def test_the_export_is_read_by_colmap(mapped, saved, tmp_path):
    pycolmap = pytest.importorskip("pycolmap")
    model, cloud = tmp_path / "model", tmp_path / "cloud.ply"
    assert main(["export", str(saved), "--colmap", str(model), "--ply", str(cloud)]) == 0
    read = pycolmap.Reconstruction(model)
    assert read.num_reg_images() == mapped.slam.keyframe_count and read.num_points3D() > 1000
    read.update_point_3d_errors()
    assert read.compute_mean_reprojection_error() < 0.6
    for image in read.images.values():
        true = mapped.truth[int(image.name.removeprefix("frame").removesuffix(".png"))]
        assert np.linalg.norm(image.projection_center() - true[:3, 3]) < 0.05
    read = pycolmap.Reconstruction()
    read.import_PLY(cloud)
    points = np.array([point.xyz for point in read.points3D.values()])
    assert len(points) == len(mapped.slam.landmarks()[0])
    assert np.mean((points[:, 2] > 2) & (points[:, 2] < 4)) > 0.99


def test_the_export_spares_the_map(saved, capsys):
    assert main(["export", str(saved), "--ply", str(saved)]) == 2
    assert "would replace the map" in capsys.readouterr().err
