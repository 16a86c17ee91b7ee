"""Image files of any depth, whole or cut."""

import struct
import sys
import zlib

import cv2
import numpy as np
import PIL.Image
import pytest

from ars_magsac_ros.files.images import (
    Stretch,
    convert_pixels,
    decode_image_file,
    decode_pixels,
    image_header,
    list_images,
    read_image,
    turn_image,
    write_image,
)
from ars_magsac_ros.files.text import read_text

GREY = np.random.default_rng(0).integers(0, 256, (60, 80), np.uint8)


@pytest.mark.parametrize("suffix", [".png", ".jpg", ".bmp", ".pgm", ".tif", ".webp"])
@pytest.mark.parametrize("share", [0, 0.01, 0.6])
def test_a_cut_image_is_named_as_truncated(tmp_path, suffix, share):
    path = tmp_path / f"bild ü{suffix}"
    write_image(path, GREY)
    assert read_image(path).shape == GREY.shape
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(ValueError, match=f"bild ü{suffix} is truncated"):
        read_image(path)


def test_a_thumbnail_does_not_hide_a_cut_jpeg(tmp_path):
    whole, thumbnail = (cv2.imencode(".jpg", image)[1].tobytes() for image in (GREY, GREY[:8, :8]))
    segment = b"\xff\xe9" + (len(thumbnail) + 2).to_bytes(2, "big") + thumbnail
    path = tmp_path / "photo.jpg"
    path.write_bytes(whole[:2] + segment + whole[2:] + b"trailer")
    assert read_image(path).shape == GREY.shape
    path.write_bytes(whole[:2] + segment + whole[2:-500])
    with pytest.raises(ValueError, match="truncated: the image ends early"):
        read_image(path)


@pytest.mark.parametrize("factor", [1, 4, 16, 64, 256, 257])
def test_sixteen_bits_with_any_content_give_the_same_grey(tmp_path, factor):
    deep = GREY.astype(np.uint16) * factor
    cv2.imwrite(str(tmp_path / "deep.png"), deep)
    np.testing.assert_array_equal(read_image(tmp_path / "deep.png"), GREY)


def test_a_hot_pixel_does_not_darken_a_twelve_bit_image():
    deep = np.tile(GREY, (4, 4)).astype(np.uint16) * 16
    deep[0, 0] = 65535
    np.testing.assert_array_equal(convert_pixels(deep)[1:60, :80], GREY[1:])


def test_colour_and_alpha_become_grey_or_bgr(tmp_path):
    red = np.full((4, 4, 4), (0, 0, 255, 128), np.uint8)
    cv2.imwrite(str(tmp_path / "red.png"), red)
    assert (read_image(tmp_path / "red.png") == 76).all()
    np.testing.assert_array_equal(read_image(tmp_path / "red.png", color=True), red[..., :3])


@pytest.mark.parametrize("names", [["f2.png", "f10.JPG", "g1.png"], ["1.25.png", "1.5.png"]])
def test_images_are_listed_in_counting_order(tmp_path, names):
    for name in [*names, "._f1.png", "notes.txt"]:
        (tmp_path / name).touch()
    assert [file.name for file in list_images(tmp_path)] == names


def thermal(offset=0, seed=0):
    """A scene of 200 counts at 29,000, with a count of noise."""
    noise = np.random.default_rng(seed).integers(0, 2, GREY.shape)
    return (29_000 + offset + GREY * (200 / 255) + noise).astype(np.uint16)


@pytest.mark.parametrize(
    "image", [thermal(), thermal() / 100, (thermal() - 29_100.0).astype(np.int16)], ids=range(3)
)
def test_a_narrow_range_is_stretched_despite_dead_and_hot_pixels(image):
    image = image.copy()
    image[0, :2] = 0, 32_000
    grey = convert_pixels(image)[1:]
    assert np.ptp(grey) > 200 and np.corrcoef(grey.ravel(), GREY[1:].ravel())[0, 1] > 0.999


def test_a_warm_object_changes_the_background_only_slowly():
    stretch, backgrounds = Stretch(), []
    for index in range(12):
        image = thermal(seed=index)
        image[:20, :30] += 2000 * (index >= 3)
        backgrounds.append(convert_pixels(image, stretch=stretch)[20:].mean())
    assert np.abs(np.diff(backgrounds)).max() < 6
    assert abs(convert_pixels(image)[20:].mean() - backgrounds[0]) > 50  # each image on its own


def test_the_stretch_recovers_at_once_from_a_closed_shutter_and_a_change_of_gain():
    stretch = Stretch()
    convert_pixels(np.full((60, 80), 29_000, np.uint16), stretch=stretch)
    for image in (thermal(), thermal(-20_000)):
        np.testing.assert_array_equal(convert_pixels(image, stretch=stretch), convert_pixels(image))


def test_a_stream_at_the_edge_of_twelve_bits_does_not_flicker():
    stretch = Stretch()
    means = [
        convert_pixels(GREY * np.uint16(gain), stretch=stretch).mean() for gain in (16, 17) * 3
    ]
    assert np.abs(np.diff(means)).max() < 8


@pytest.mark.parametrize("suffix", [".jpg", ".png", ".webp", ".tif", ".heic"])
@pytest.mark.parametrize("orientation, turn", [(1, 0), (3, 180), (6, 90), (8, 270)])
def test_a_rotation_flag_is_reported_and_not_applied(tmp_path, suffix, orientation, turn):
    if suffix == ".heic":
        pytest.importorskip("pillow_heif").register_heif_opener()
    stored = cv2.resize(GREY[:3, :4], (90, 66), interpolation=cv2.INTER_LINEAR)
    exif = PIL.Image.Exif()
    exif[274] = orientation
    path = tmp_path / f"photo{suffix}"
    PIL.Image.fromarray(stored).convert("RGB").save(path, exif=exif.tobytes())
    assert image_header(path) == ((90, 66), turn)
    np.testing.assert_allclose(read_image(path), stored, atol=12)
    np.testing.assert_array_equal(turn_image(stored, turn), np.rot90(stored, -turn // 90))


def test_heic_names_its_extra_and_a_cut_photo(tmp_path, monkeypatch):
    path = tmp_path / "photo.heic"
    pytest.importorskip("pillow_heif").from_pillow(PIL.Image.fromarray(GREY)).save(path)
    path.write_bytes(path.read_bytes()[:-500])
    with pytest.raises(ValueError, match="photo.heic is truncated"):
        read_image(path)
    monkeypatch.setitem(sys.modules, "pillow_heif", None)
    with pytest.raises(ValueError, match="photo.heic is a HEIC photo.*pip install pillow-heif"):
        read_image(path)


def announcing(suffix, side):
    """A small image whose header claims `side` x `side` pixels."""
    data = cv2.imencode(suffix, GREY)[1].tobytes()
    if suffix == ".png":
        chunk = b"IHDR" + struct.pack(">II", side, side) + data[24:29]
        return data[:12] + chunk + struct.pack(">I", zlib.crc32(chunk)) + data[33:]
    if suffix == ".pgm":
        return data.replace(b"80 60", b"%d %d" % (side, side), 1)
    if suffix == ".tif":
        for tag, old in ((256, 80), (257, 60)):
            data = data.replace(*(struct.pack("<HHIH", tag, 3, 1, one) for one in (old, side)))
        return data
    style, stored = {".jpg": (">HH", (60, 80)), ".bmp": ("<ii", (80, 60))}[suffix]
    return data.replace(struct.pack(style, *stored), struct.pack(style, side, side), 1)


@pytest.mark.parametrize("suffix", [".png", ".jpg", ".bmp", ".pgm", ".tif"])
def test_a_giant_image_is_refused_from_its_header(tmp_path, suffix, monkeypatch):
    monkeypatch.delattr(cv2, "imdecode")
    message = np.frombuffer(announcing(suffix, 25_000), np.uint8)
    with pytest.raises(ValueError, match=r"frame is 25000 x 25000 pixels \(625 megapixels\)"):
        decode_image_file(message, "frame")
    (tmp_path / "phone").write_bytes(announcing(suffix, 16_000))
    assert image_header(tmp_path / "phone").size == (16_000, 16_000)


def test_depth_keeps_its_values():
    depth = GREY.astype(np.uint16) * 37
    np.testing.assert_array_equal(decode_pixels(cv2.imencode(".png", depth)[1], "depth"), depth)


@pytest.mark.parametrize("read", [read_image, image_header, read_text])
def test_a_git_lfs_pointer_is_named(tmp_path, read):
    pointer = f"version https://git-lfs.github.com/spec/v1\noid sha256:{'0' * 64}\nsize 12\n"
    (tmp_path / "big.png").write_text(pointer)
    with pytest.raises(ValueError, match="big.png is a Git LFS pointer.*git lfs pull"):
        read(tmp_path / "big.png")
