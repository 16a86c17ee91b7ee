"""Depth images (REP 118) as metres."""

from __future__ import annotations

import struct
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from ..files.images import check_image_size, decode_pixels
from .buffers import byte_view, pixel_view
from .transports import unwrapped

# Metres along the optical axis for each pixel; 0 where unknown.
Depth = NDArray[np.float32]

DEPTH_SLOP_NS = 50_000_000  # the most by which a depth image's stamp may differ from its image's
_ENCODINGS = {"16uc1": "u2", "mono16": "u2", "32fc1": "f4", "64fc1": "f8"}
_MILLIMETRES = 1000
_PLAUSIBLE = (0.05, 150.0)  # metres; depth cameras see part of every scene within this range
# compressed_depth_image_transport's header: a format, and A and B of depth = A / (value - B).
_HEADER = struct.Struct("<iff")


def depth_in_metres(
    values: NDArray[Any], factor: float | None = None, integers: float | None = None
) -> Depth:
    """`factor` is the units in a metre: by default 1 for floats, and `integers` or 1,000."""
    if values.ndim != 2 or values.dtype.itemsize == 1:
        raise ValueError(
            "depth needs one channel of 16-bit integers or floats, but this has "
            f"{values.size // max(values.shape[0] * values.shape[1], 1)} of {values.dtype}: "
            "it may be a picture of the depth"
        )
    is_float = values.dtype.kind == "f"
    with np.errstate(all="ignore"):
        metres = values.astype(np.float32)
        metres /= np.float32(factor or (1 if is_float else integers or _MILLIMETRES))
        if values.dtype == np.uint16:
            metres[values == 65535] = 0  # how sensors mark what is out of range
        else:
            metres[~((metres > 0) & (metres < np.inf))] = 0
    return metres


def depth_from_message(
    message: Any, factor: float | None = None, integers: float | None = None
) -> Depth:
    """Of a sensor_msgs/Image, or a CompressedImage from the compressedDepth or zstd transport."""
    message = unwrapped(message)
    if not hasattr(message, "encoding"):
        return depth_in_metres(_decompress(message), factor, integers)
    kind = _ENCODINGS.get(message.encoding.strip().lower())
    if kind is None:
        raise ValueError(
            f"depth must be 16UC1 (millimetres) or 32FC1 (metres), not {message.encoding!r}"
        )
    return depth_in_metres(pixel_view(message, kind, 1)[..., 0], factor, integers)


def depth_fields(depth: Depth) -> dict[str, Any]:
    """Of a sensor_msgs/Image in 32FC1, where NaN is unknown."""
    values = np.where(depth > 0, depth, np.float32("nan")).astype("<f4", copy=False)
    return {
        "height": depth.shape[0],
        "width": depth.shape[1],
        "encoding": "32FC1",
        "is_bigendian": 0,
        "step": 4 * depth.shape[1],
        "data": values.ravel().view(np.uint8),
    }


def compressed_depth_fields(depth: Depth) -> dict[str, Any]:
    """Of a compressedDepth message in whole millimetres. Beyond 65 m becomes unknown."""
    millimetres = np.rint(depth * _MILLIMETRES)
    png = cv2.imencode(".png", np.where(millimetres < 65535, millimetres, 0).astype(np.uint16))[1]
    data = np.concatenate([np.zeros(_HEADER.size, np.uint8), png.ravel()])
    return {"format": "16UC1; compressedDepth png", "data": data}


def check_depth_units(depth: Depth) -> str:
    """A warning if the distances are a thousand times a room's or a street's, or a thousandth."""
    sample = depth[::8, ::8]
    if not (known := sample[sample > 0]).size:
        return ""
    near, far = np.quantile(known, [0.05, 0.95])
    if near < _PLAUSIBLE[1] and far > _PLAUSIBLE[0]:
        return ""
    return (
        f"the depth ranges from {near:.4g} to {far:.4g} m; if it is in other units, give their "
        "number in a metre as --depth-factor (the nodes' depth_factor)"
    )


def _decompress(message: Any) -> NDArray[Any]:
    kind, data = message.format.lower(), byte_view(message.data)
    if "compresseddepth" not in kind or data[:4].tobytes() == b"\x89PNG":
        return _decode(data)
    if len(data) < _HEADER.size + 8:
        raise ValueError(f"the compressed depth is truncated: it has {len(data)} bytes")
    _, a, b = _HEADER.unpack(data[: _HEADER.size].tobytes())
    values = (_decode_rvl if "rvl" in kind else _decode)(data[_HEADER.size :])
    if not kind.startswith("32f"):
        return values
    with np.errstate(all="ignore"):
        return np.where(values > 0, np.float32(a) / (values - np.float32(b)), np.float32(0))


def _decode(data: NDArray[np.uint8]) -> NDArray[Any]:
    return decode_pixels(data, "the compressed depth")


def _decode_rvl(data: NDArray[np.uint8]) -> NDArray[np.uint16]:
    """Run lengths and variable-length differences (Wilson, "Fast lossless depth image
    compression", ISS 2017), after the width and the height."""
    width, height = struct.unpack("<II", data[:8].tobytes())
    check_image_size(width, height, "the RVL depth")
    octets = data[8 : len(data) // 4 * 4].reshape(-1, 4)[:, ::-1].ravel()
    nibbles = np.column_stack([octets >> 4, octets & 15]).ravel()
    # A nibble holds three bits of a number, lowest first, and a flag that more follow.
    ends = np.flatnonzero(nibbles < 8)
    lengths = np.diff(ends, prepend=-1)
    numbers = nibbles[ends].astype(np.int64)
    for back in range(1, min(int(lengths.max(initial=0)), 11)):
        longer = np.flatnonzero(lengths > back)
        numbers[longer] = numbers[longer] << 3 | nibbles[ends[longer] - back] & 7
    # They count the unknown pixels and then the known ones, whose differences follow.
    is_difference = np.ones(len(numbers), bool)
    runs: list[int] = []
    position = pixels = 0
    while pixels < width * height and position + 2 <= len(numbers):
        unknown, known = numbers[position : position + 2].tolist()
        is_difference[position : position + 2] = False
        runs += unknown, known
        position, pixels = position + 2 + known, pixels + unknown + known
    if not pixels or pixels != width * height or position > len(numbers):
        raise ValueError("the RVL depth is truncated or damaged")
    zigzag = numbers[:position][is_difference[:position]]
    values = np.zeros(pixels, np.uint16)
    values[np.repeat(np.arange(len(runs)) % 2 == 1, runs)] = np.cumsum(zigzag >> 1 ^ -(zigzag & 1))
    return values.reshape(height, width)
