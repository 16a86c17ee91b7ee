"""Depth in each encoding that drivers and image_transport use."""

import struct
from itertools import groupby
from types import SimpleNamespace as Message

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ars_magsac_ros.messages.depth import compressed_depth_fields, depth_fields, depth_from_message

MILLIMETRES = np.random.default_rng(0).integers(300, 9000, (6, 8)).astype(np.uint16)
MILLIMETRES[0, :3] = MILLIMETRES[4, 5] = 0
METRES = MILLIMETRES.astype(np.float32) / 1000


def raw(encoding, values):
    layout = {"height": len(values), "width": values.shape[1], "step": values[0].nbytes}
    big_endian = values.dtype.byteorder == ">"
    return Message(encoding=encoding, is_bigendian=big_endian, data=values.tobytes(), **layout)


def png(values):
    return cv2.imencode(".png", values)[1].tobytes()


def rvl(values):
    numbers, previous = [] if values.flat[0] == 0 else [0], 0
    for known, run in groupby(values.ravel().tolist(), bool):
        run = list(run)
        numbers.append(len(run))
        for value in run if known else ():
            step, previous = value - previous, value
            numbers.append(2 * step if step >= 0 else -2 * step - 1)
    digits = ""
    for number in numbers + [0] * int(values.flat[-1] == 0):
        *low, high = reversed(f"{number:o}")
        digits += "".join(f"{int(one) + 8:x}" for one in low) + high
    words = [int(digits[at : at + 8].ljust(8, "0"), 16) for at in range(0, len(digits), 8)]
    return bytes(12) + np.array([*values.shape[::-1], *words], "<u4").tobytes()


@pytest.mark.parametrize(
    "message",
    [
        raw("16UC1", MILLIMETRES),
        raw("mono16", MILLIMETRES.astype(">u2")),
        raw("16UC1", np.where(MILLIMETRES, MILLIMETRES, np.uint16(65535))),
        *(raw("32FC1", np.where(METRES, METRES, np.float32(x))) for x in ("nan", "inf", "-1")),
        Message(format="16UC1; compressedDepth", data=bytes(12) + png(MILLIMETRES)),
        Message(format="16UC1; compressedDepth rvl", data=rvl(MILLIMETRES)),
        Message(format="16UC1; png compressed ", data=png(MILLIMETRES)),
        Message(**depth_fields(METRES)),
        Message(**compressed_depth_fields(METRES)),
    ],
)
def test_depth_comes_out_in_metres_with_zero_for_the_unknown(message):
    depth = depth_from_message(message)
    assert depth.dtype == np.float32
    np.testing.assert_array_equal(depth, METRES)


def test_compressed_floats_are_stored_as_inverse_depth():
    a, b = 10_100.0, -1009.0  # image_transport's defaults: 10 m at most, a quantization of 100
    inverse = np.where(METRES, a / np.maximum(METRES, 0.1) + b, 0).astype(np.uint16)
    data = struct.pack("<iff", 0, a, b) + png(inverse)
    depth = depth_from_message(Message(format="32FC1; compressedDepth png", data=data))
    np.testing.assert_allclose(depth, METRES, rtol=1e-3)


def test_a_factor_gives_other_units():
    np.testing.assert_allclose(depth_from_message(raw("16UC1", MILLIMETRES * 5), 5000), METRES)
    np.testing.assert_allclose(depth_from_message(raw("32FC1", METRES * 100), 100), METRES, 1e-6)


@pytest.mark.parametrize(
    "message, problem",
    [
        (raw("mono8", MILLIMETRES.astype("u1")), "must be 16UC1 .* not 'mono8'"),
        (Message(format="png", data=png(MILLIMETRES.astype("u1"))), "a picture of the depth"),
        (Message(format="16UC1; compressedDepth", data=bytes(12)), "truncated"),
        (Message(format="16UC1; compressedDepth rvl", data=rvl(MILLIMETRES)[:-8]), "truncated"),
        (Message(format="compressedDepth rvl", data=bytes(12) + b"\xff" * 12), "4,?294,?967,?295"),
    ],
)
def test_what_is_not_depth_is_named(message, problem):
    with pytest.raises(ValueError, match=problem):
        depth_from_message(message)


@given(st.lists(st.just(0) | st.integers(0, 65534), min_size=12, max_size=12))
def test_any_depth_survives_rvl(values):
    values = np.reshape(values, (3, 4))
    depth = depth_from_message(Message(format="16UC1; compressedDepth rvl", data=rvl(values)), 1)
    np.testing.assert_array_equal(depth, values)
