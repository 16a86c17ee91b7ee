"""Decoding of messages, on plain objects with the fields of the ROS ones."""

from pathlib import Path
from types import SimpleNamespace as Message

import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rosbags.typesys import get_types_from_msg

from ars_magsac_ros import Camera, Matches
from ars_magsac_ros.features import Features
from ars_magsac_ros.messages import images as messages
from ars_magsac_ros.messages.cameras import camera_from_message, camera_info_fields
from ars_magsac_ros.messages.features import (
    features_fields,
    features_from_message,
    matches_fields,
    matches_from_message,
)
from ars_magsac_ros.messages.typestore import FEATURES, MATCHES, TRACKS, make_typestore

RNG = np.random.default_rng(0)
BGR = RNG.integers(0, 256, (12, 16, 3), np.uint8)
GREY = cv2.cvtColor(BGR, cv2.COLOR_BGR2GRAY)
OTHER = RNG.integers(0, 256, GREY.shape, np.uint8)
CAMERA = Camera([[400, 0, 319.5], [0, 400, 239.5], [0, 0, 1]], 640, 480, distortion=[0.1, 0, 0, 0])


def image(encoding, pixels, padding=0, big_endian=False, height=None):
    stored = pixels.astype(pixels.dtype.newbyteorder(">" if big_endian else "<"), order="C")
    rows = stored.reshape(len(pixels), -1).view(np.uint8)
    rows = np.pad(rows, ((0, 0), (0, padding)), constant_values=255)
    return Message(
        encoding=encoding,
        height=height or len(pixels),
        width=pixels.shape[1],
        step=rows.shape[1],
        is_bigendian=big_endian,
        data=rows.tobytes(),
    )


def camera_info(camera, binning=0, roi=(0, 0, 0, 0)):
    region = Message(**dict(zip(("x_offset", "y_offset", "width", "height"), roi, strict=True)))
    fields = camera_info_fields(camera)
    return Message(**fields, binning_x=binning, binning_y=binning, roi=region)


@pytest.mark.parametrize("padding, big_endian", [(0, False), (3, False), (5, True)])
@pytest.mark.parametrize(
    "encoding, pixels",
    [
        ("mono8", GREY),
        ("8UC1", GREY),
        ("mono16", GREY.astype("u2") * 256),
        ("mono16", GREY.astype("u2") * 16),
        ("16UC1", GREY.astype("u2") * 4),
        ("32FC1", GREY.astype("f4") / 255),
        ("bgr8", BGR),
        ("8UC3", BGR),
        ("rgb8", BGR[..., ::-1]),
        ("bgra8", np.dstack([BGR, OTHER])),
        ("rgba8", np.dstack([BGR[..., ::-1], OTHER])),
        ("rgb16", BGR[..., ::-1].astype("u2") * 256),
        ("rgba16", np.dstack([BGR[..., ::-1].astype("u2") * 16, np.full(GREY.shape, 65535, "u2")])),
        ("yuv422", np.dstack([OTHER, GREY])),
        ("yuv422_yuy2", np.dstack([GREY, OTHER])),
        ("nv21", np.vstack([GREY, OTHER[:6]])),
    ],
)
def test_every_encoding_gives_the_same_grey(encoding, pixels, padding, big_endian):
    message = image(encoding, pixels, padding, big_endian, height=len(GREY))
    np.testing.assert_array_equal(messages.image_from_message(message), GREY)


@pytest.mark.parametrize("pattern", ["rggb", "bggr", "gbrg", "grbg"])
def test_a_bayer_mosaic_of_one_colour_gives_its_brightness(pattern):
    colour = {"r": 250, "g": 100, "b": 10}
    mosaic = np.tile(np.array([colour[c] for c in pattern], np.uint8).reshape(2, 2), (6, 8))
    png = cv2.imencode(".png", mosaic)[1].tobytes()
    for message in (
        image(f"bayer_{pattern}8", mosaic, padding=2),
        image(f"bayer_{pattern}16", mosaic.astype("u2") * 16, big_endian=True),
        Message(format=f"bayer_{pattern}8; png compressed ", data=png),
    ):
        grey = messages.image_from_message(message)
        np.testing.assert_allclose(grey, 0.299 * 250 + 0.587 * 100 + 0.114 * 10, atol=1)


@pytest.mark.parametrize("target, pixels", [("mono8", GREY), ("bgr8", BGR), ("", BGR)])
def test_a_bayer_image_that_was_demosaiced_before_compression_is_not_again(target, pixels):
    jpeg = cv2.imencode(".jpg", pixels, [cv2.IMWRITE_JPEG_QUALITY, 100])[1].ravel()
    message = Message(format=f"bayer_rggb8; jpeg compressed {target}", data=jpeg)
    assert np.abs(messages.image_from_message(message).astype(int) - GREY).mean() < 2


def test_a_grey_image_shares_the_memory_of_its_message():
    message = image("mono8", GREY)
    assert np.shares_memory(messages.image_from_message(message), np.frombuffer(message.data, "u1"))


def test_an_oversized_image_is_refused_from_its_header():
    png = cv2.imencode(".png", GREY)[1].ravel()
    png[16:24] = np.array([25_000, 30_000], ">u4").view("u1")
    raw = Message(**vars(image("mono8", GREY)) | {"width": 25_000, "height": 30_000})
    for message in (raw, Message(format="png", data=png)):
        with pytest.raises(ValueError, match="25,?000 x 30,?000"):
            messages.image_from_message(message)


def test_a_thermal_topic_keeps_its_look_when_something_warm_enters():
    scene = 30_000 + GREY.astype("u2")
    warm = scene.copy()
    warm[:2] += 2000
    decoder = messages.ImageDecoder()
    before, after = (decoder.decode(image("mono16", one))[2:].astype(int) for one in (scene, warm))
    assert before.std() > 30 and np.abs(before - after).max() < 8


def test_a_compressed_image_equals_the_raw_one():
    message = Message(format="rgb8; png compressed bgr8", data=cv2.imencode(".png", BGR)[1].ravel())
    np.testing.assert_array_equal(messages.image_from_message(message), GREY)
    message.data = message.data[:-20]
    with pytest.raises(ValueError, match="truncated"):
        messages.image_from_message(message)


@pytest.mark.parametrize(
    "change, problem",
    [
        ({"data": GREY.tobytes()[:-1]}, "truncated"),
        ({"encoding": "bgr8"}, "step is 16 bytes, but a row of 16 bgr8 pixels takes 48"),
        ({"encoding": "jpeg"}, "'jpeg' is not supported"),
        ({"width": 0}, "empty"),
    ],
)
def test_a_malformed_image_names_the_cause(change, problem):
    with pytest.raises(ValueError, match=problem):
        messages.image_from_message(Message(**vars(image("mono8", GREY)) | change))


@settings(max_examples=200)
@given(
    st.sampled_from(["mono8", "mono16", "rgba8", "bayer_rggb16", "yuyv", "nv12", "32FC3", "16SC1"]),
    st.tuples(st.integers(0, 5), st.integers(0, 5), st.integers(0, 24), st.booleans()),
    st.binary(min_size=100, max_size=120) | st.binary(max_size=20),
)
def test_any_image_message_is_decoded_or_refused(encoding, layout, data):
    fields = dict(zip(("height", "width", "step", "is_bigendian"), layout, strict=True))
    try:
        grey = messages.image_from_message(Message(encoding=encoding, data=data, **fields))
    except ValueError as error:
        assert "image" in str(error)
    else:
        assert (grey.shape, grey.dtype) == (layout[:2], np.uint8)


def test_camera_info_follows_cropping_and_binning():
    assert camera_from_message(camera_info(CAMERA)) == CAMERA
    half = camera_from_message(camera_info(CAMERA, binning=2, roi=(120, 40, 400, 400)))
    assert (half.width, half.height) == (200, 200)
    np.testing.assert_array_equal(half.K, [[200, 0, 99.5], [0, 200, 99.5], [0, 0, 1]])


def test_a_rectified_image_has_the_projection_matrix_and_no_distortion():
    message = camera_info(CAMERA)
    message.p = np.array([380.0, 0, 310, -20, 0, 380, 230, 0, 0, 0, 1, 0])
    expected = Camera([[380, 0, 310], [0, 380, 230], [0, 0, 1]], 640, 480)
    assert camera_from_message(message, rectified=True) == expected
    message.p = np.zeros(12)
    assert camera_from_message(message, rectified=True) == Camera(CAMERA.K, 640, 480)


@pytest.mark.parametrize("dtype", [np.uint8, np.float32])
@pytest.mark.parametrize("count", [0, 5])
def test_features_survive_their_message(dtype, count):
    descriptors = RNG.integers(0, 256, (count, 8)).astype(dtype)
    features = Features(RNG.random((count, 2)), descriptors=descriptors, angle=RNG.random(count))
    message = Message(**features_fields(features))
    found = features_from_message(message)
    np.testing.assert_array_equal(found.descriptors, descriptors)
    assert (found.descriptors.dtype, found.descriptors.shape) == (dtype, descriptors.shape)
    np.testing.assert_array_equal(found.points, features.points)
    assert found.scale is None
    message.descriptors = np.append(message.descriptors, np.uint8(0))
    with pytest.raises(ValueError, match="descriptors must hold"):
        features_from_message(message)


def test_matches_survive_their_message():
    matches = Matches([[1, 2], [3, 4]], [[5, 6], [7, 8]], score=[0.5, 0.25])
    message = Message(**matches_fields(matches))
    found = matches_from_message(message)
    assert (found.points2.tolist(), found.score.tolist()) == ([[5, 6], [7, 8]], [0.5, 0.25])
    assert found.snn_ratio is None
    message.points1 = message.points1[:3]
    with pytest.raises(ValueError, match="points1 must hold x, y pairs"):
        matches_from_message(message)


@pytest.mark.parametrize("name", [FEATURES, MATCHES, TRACKS])
def test_bags_use_the_definitions_of_the_msg_folder(name):
    text = (Path(__file__).parents[2] / "msg" / f"{name.rpartition('/')[2]}.msg").read_text()
    assert make_typestore().fielddefs[name] == get_types_from_msg(text, name)[name]
