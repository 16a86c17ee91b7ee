"""Bags as `ros2 bag record -a` makes them, and as a power loss leaves them."""

import gzip
import struct
from types import SimpleNamespace as Message

import cv2
import numpy as np
import pytest
from recordings import CAMERA, START, BagMaker, brightness, picture, stamps

from ars_magsac_ros import Camera
from ars_magsac_ros.datasets import open_sequence
from ars_magsac_ros.datasets.bags.storage import zstd
from ars_magsac_ros.messages import typestore as types
from ars_magsac_ros.messages.images import ImageDecoder

OAK_K = np.array([[570, 0, 640], [0, 570, 400], [0, 0, 1.0]])
OAK_LENS = [4.655, 1.3477, 1e-4, -5e-5, 0.0229, 5.02, 2.66, 0.2, 0, 0, 0, 0]


def zstd_fields(pixels, encoding, pack=gzip.compress):
    head = struct.pack("<IIBII", *pixels.shape, 0, pixels[0].nbytes, len(encoding))
    data = head + encoding.encode() + pack(pixels.tobytes())
    return {"format": "zstd", "data": np.frombuffer(data, np.uint8)}


@pytest.mark.parametrize("with_raw", [True, False])
@pytest.mark.parametrize("pack", [gzip.compress, zstd.compress])
def test_zstd_topics_are_read_and_are_no_further_cameras(tmp_path, with_raw, pack):
    maker, depth = BagMaker(), np.full((48, 64), 1500, np.uint16)
    maker.add_info("/color/camera_info", START, CAMERA)
    for index, stamp in enumerate(stamps(2)):
        jpeg = cv2.imencode(".jpg", picture(9))[1].ravel()
        for topic, fields in {
            "/color/image_raw/zstd": zstd_fields(picture(index), "mono8", pack),
            "/color/image_raw/compressed": {"format": "jpeg", "data": jpeg},
            "/depth/image_raw/zstd": zstd_fields(depth, "16UC1", pack),
            "/depth/image_raw/compressed": {"format": "16UC1; jpeg compressed mono8", "data": jpeg},
        }.items():
            maker.add(topic, types.COMPRESSED_IMAGE, stamp, **fields)
        if with_raw:
            maker.add_image("/color/image_raw", stamp, index + 2)
    path = maker.write(tmp_path)
    assert brightness(open_sequence(path)) == ([2, 3] if with_raw else [0, 1])
    for frame in open_sequence(path, scale="depth"):
        assert frame.camera == CAMERA and (frame.depth == 1.5).all()


@pytest.mark.parametrize("size", [10, 30])
def test_a_cut_zstd_image_is_named(size):
    fields = zstd_fields(picture(3), "mono8")
    np.testing.assert_array_equal(ImageDecoder().decode(Message(**fields)), picture(3))
    with pytest.raises(ValueError, match="truncated"):
        ImageDecoder().decode(Message(format="zstd", data=fields["data"][:size]))


def test_fourteen_coefficients_with_a_tilt_are_approximated(tmp_path, caplog):
    lens = np.array([*OAK_LENS, 0.003, -0.002])
    maker = BagMaker()
    maker.add("/features", types.FEATURES, START, width=1280, height=800)
    plain = Camera(OAK_K, 1280, 800, "rational_polynomial", lens[:8])
    maker.add_info("/camera_info", START, plain, d=lens)
    (frame,) = open_sequence(maker.write(tmp_path))
    (tmp_path / "oak.yaml").write_text(
        f"image_width: 1280\nimage_height: 800\ncamera_matrix: {OAK_K.tolist()}\n"
        f"distortion_model: rational_polynomial\ndistortion_coefficients: {lens.tolist()}\n"
    )
    assert Camera.from_file(tmp_path / "oak.yaml") == frame.camera
    rays = plain.rays(np.random.default_rng(0).random((200, 2)) * (1280, 800))
    pixels = cv2.projectPoints(rays, np.zeros(3), np.zeros(3), OAK_K, lens)[0]
    ours, ignored = (
        570 * np.linalg.norm(one.rays(pixels) - rays, axis=1).mean()
        for one in (frame.camera, plain)
    )
    assert ours < 0.5 and ours < 0.7 * ignored
    assert "tilt terms are approximated" in caplog.text


def test_a_tilt_that_cannot_be_approximated_is_refused():
    with pytest.raises(ValueError, match="tilt terms .* too much; use rectified images"):
        Camera(OAK_K, 1280, 800, "rational_polynomial", [*OAK_LENS, 0.1, 0])


def noisy_bag(storage, count):
    """Its images do not compress, so that a share of the file is a share of them."""
    maker = BagMaker(storage)
    images = np.random.default_rng(0).integers(1, 256, (count, 48 * 64), np.uint8)
    maker.add_info("/camera/camera_info", START, CAMERA)
    for stamp, image in zip(stamps(count), images, strict=True):
        maker.add_image("/camera/image_raw", stamp, 0, data=image)
    return maker, images


@pytest.mark.parametrize("zeros", [0, 100_000])
@pytest.mark.parametrize(
    "storage, compression, least",
    [
        ("mcap", None, 340),
        ("mcap", "STORAGE", 300),
        ("mcap", "FILE", 300),
        ("sqlite3", None, 300),
        ("ros1", None, 340),
        ("ros1", "LZ4", 300),
    ],
)
def test_a_bag_that_was_cut_off_runs_up_to_the_cut(tmp_path, storage, compression, least, zeros):
    maker, images = noisy_bag(storage, 400)
    path = maker.write(tmp_path, compression)
    file = path if storage == "ros1" else next(path.glob("made*"))
    file.write_bytes(file.read_bytes()[: int(0.9 * file.stat().st_size)] + bytes(zeros))
    (path.parent / "made/metadata.yaml").unlink(missing_ok=True)
    sequence = open_sequence(path)
    found = [frame.image.ravel() for frame in sequence]
    assert least <= len(found) == sequence.frame_count <= 365
    np.testing.assert_array_equal(found, images[: len(found)])
    assert any("was cut off" in note for note in sequence.notes)


def test_a_last_part_that_had_only_begun_is_left_out(tmp_path):
    path = BagMaker().add_camera(3).write(tmp_path)
    (path / "metadata.yaml").unlink()
    (path / "made.mcap").rename(path / "made_0.mcap")
    (path / "made_1.mcap").touch()
    sequence = open_sequence(path)
    assert brightness(sequence) == [0, 1, 2] and "made_1.mcap" in " ".join(sequence.notes)
