"""Images, calibrations, features and matches to and from ROS messages, without ROS.

A message is anything with the right attributes, so nodes (rclpy) and bags (rosbags) share this.
The `*_fields` functions give a message's fields but for its headers, with arrays as NumPy's.
"""

from __future__ import annotations

import re
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from ..camera import Camera
from ..features.feature_set import Features
from ..files.calibration import ros_distortion_model
from ..files.images import Image, convert_pixels, decode_image_file, to_8_bits
from ..matches import OPTIONAL_COLUMNS, Matches

_CHANNELS = {"mono": 1, "rgb": 3, "bgr": 3, "rgba": 4, "bgra": 4}
# OpenCV names a Bayer pattern by its second row and column, ROS by its first.
_BAYER_TO_GREY = {
    "bayer_rggb": cv2.COLOR_BayerBG2GRAY,
    "bayer_bggr": cv2.COLOR_BayerRG2GRAY,
    "bayer_gbrg": cv2.COLOR_BayerGR2GRAY,
    "bayer_grbg": cv2.COLOR_BayerGB2GRAY,
}
# Bytes per pixel, and which of them is the brightness. The planar nv formats start with it.
_YUV = {
    "yuv422": (2, 1),
    "uyvy": (2, 1),
    "yuv422_yuy2": (2, 0),
    "yuyv": (2, 0),
    "nv12": (1, 0),
    "nv21": (1, 0),
    "nv24": (1, 0),
}
_OPENCV_TYPES = {"8u": "u1", "16u": "u2", "16s": "i2", "32s": "i4", "32f": "f4", "64f": "f8"}
_FLOAT32, _BINARY, _UINT8 = range(3)  # the DESCRIPTOR_ constants of Features.msg


def stamp_ns(stamp: Any) -> int:
    return int(stamp.sec) * 1_000_000_000 + int(stamp.nanosec)


def image_from_message(message: Any) -> Image:
    """The 8-bit grey pixels of a sensor_msgs/Image or CompressedImage."""
    if not hasattr(message, "encoding"):
        return _decompress(message)
    encoding = message.encoding.strip().lower()
    if encoding in _YUV:
        channels, brightness = _YUV[encoding]
        return np.ascontiguousarray(_pixels(message, "u1", channels)[..., brightness])
    if generic := re.fullmatch(r"(8u|16u|16s|32s|32f|64f)c([134]?)", encoding):
        return convert_pixels(_pixels(message, _OPENCV_TYPES[generic[1]], int(generic[2] or 1)))
    named = re.fullmatch(r"([a-z_]+)(8|16)", encoding)
    if not named or named[1] not in _CHANNELS | _BAYER_TO_GREY:
        raise ValueError(
            f"the image encoding {message.encoding!r} is not supported; "
            "use mono, rgb, bgr, rgba, bgra or bayer at 8 or 16 bits, or yuv"
        )
    pixels = _pixels(message, f"u{int(named[2]) // 8}", _CHANNELS.get(named[1], 1))
    if named[1] in _BAYER_TO_GREY:
        return _demosaic(pixels[..., 0], named[1])
    if named[1].startswith("rgb"):
        return np.asarray(cv2.cvtColor(to_8_bits(pixels[..., :3]), cv2.COLOR_RGB2GRAY), np.uint8)
    return convert_pixels(pixels)


def image_fields(image: Image) -> dict[str, Any]:
    """Of a sensor_msgs/Image, for a grey or BGR image."""
    return {
        "height": image.shape[0],
        "width": image.shape[1],
        "encoding": "mono8" if image.ndim == 2 else "bgr8",
        "is_bigendian": 0,
        "step": image[0].size,
        "data": image.ravel(),
    }


def camera_from_message(message: Any, rectified: bool = False) -> Camera:
    """The camera of a sensor_msgs/CameraInfo, for the images as delivered: cropped and binned.

    For `rectified` images it is the projection matrix, without distortion.
    """
    ros1 = hasattr(message, "K")
    coefficients = np.asarray(message.D if ros1 else message.d, dtype=np.float64)
    model = ros_distortion_model(message.distortion_model, len(np.trim_zeros(coefficients, "b")))
    matrix = message.K if ros1 else message.k
    projection = np.reshape(message.P if ros1 else message.p, (3, 4))
    if rectified and projection.any():
        matrix, model, coefficients = projection[:, :3], "plumb_bob", np.zeros(0)
    full = Camera(matrix, message.width, message.height, model, coefficients)
    roi = message.roi
    binning = np.array([max(message.binning_x, 1), max(message.binning_y, 1)])
    size = np.array([roi.width or full.width, roi.height or full.height]) // binning
    if size.tolist() == [full.width, full.height]:
        return full
    K = full.K.copy()
    # A binned pixel's centre is the mean of the centres of the pixels in it.
    K[:2, 2] -= np.array([roi.x_offset, roi.y_offset]) + (binning - 1) / 2
    K[:2] /= binning[:, None]
    return Camera(K, int(size[0]), int(size[1]), model, coefficients)


def camera_info_fields(camera: Camera) -> dict[str, Any]:
    """Of a sensor_msgs/CameraInfo. Binning and the region of interest stay zero."""
    count = {"plumb_bob": 5, "rational_polynomial": 8, "equidistant": 4}[camera.distortion_model]
    return {
        "height": camera.height,
        "width": camera.width,
        "distortion_model": camera.distortion_model,
        "d": np.pad(camera.distortion, (0, count - len(camera.distortion))),
        "k": camera.K.flatten(),
        "r": np.eye(3).ravel(),
        "p": np.column_stack([camera.K, np.zeros(3)]).ravel(),
    }


def matches_from_message(message: Any) -> Matches:
    columns = {name: _column(message, name) for name in OPTIONAL_COLUMNS}
    return Matches(_points(message, "points1"), _points(message, "points2"), **columns)


def matches_fields(matches: Matches) -> dict[str, Any]:
    """Of a Matches message, but for the image sizes."""
    names = ("points1", "points2", *OPTIONAL_COLUMNS)
    return {name: _flat(getattr(matches, name)) for name in names}


def features_from_message(message: Any) -> Features:
    points = _points(message, "points")
    kind, length = message.descriptor_type, message.descriptor_length
    if kind not in (_FLOAT32, _BINARY, _UINT8):
        raise ValueError(
            f"descriptor_type must be 0 (float32), 1 (binary) or 2 (uint8), not {kind}"
        )
    data = _bytes(message.descriptors)
    size = len(points) * length * (4 if kind == _FLOAT32 else 1)
    if len(data) != size:
        raise ValueError(
            f"descriptors must hold {size} bytes for {len(points)} points and a "
            f"descriptor_length of {length}, not {len(data)}"
        )
    values: NDArray[Any] = data.view("<f4") if kind == _FLOAT32 else data
    return Features(
        points,
        descriptors=values.reshape(len(points), length).astype("u1" if kind == _BINARY else "f4"),
        scale=_column(message, "scale"),
        angle=_column(message, "angle"),
    )


def features_fields(features: Features) -> dict[str, Any]:
    """Of a Features message, but for the image size."""
    binary = features.descriptors.dtype == np.uint8
    return {
        "points": _flat(features.points),
        "scale": _flat(features.scale),
        "angle": _flat(features.angle),
        "descriptor_type": _BINARY if binary else _FLOAT32,
        "descriptor_length": features.descriptors.shape[1],
        "descriptors": features.descriptors.astype("u1" if binary else "<f4").ravel().view("u1"),
    }


def _pixels(message: Any, kind: str, channels: int) -> NDArray[Any]:
    """The (height, width, channels) values, without row padding, in this machine's byte order."""
    dtype = np.dtype((">" if message.is_bigendian else "<") + kind)
    height, width, data = message.height, message.width, _bytes(message.data)
    if not height or not width:
        raise ValueError(f"the image is empty: {width} x {height} pixels")
    row = width * channels * dtype.itemsize
    # Some publishers leave the step zero, or count it in pixels. Without padding it is not needed.
    step = row if len(data) == height * row and message.step < row else message.step
    if step < row:
        raise ValueError(
            f"the image's step is {step} bytes, but a row of {width} {message.encoding} pixels "
            f"takes {row}"
        )
    if len(data) < height * step:
        raise ValueError(
            f"the image is truncated: {height} rows of {step} bytes need {height * step}, "
            f"but it has {len(data)}"
        )
    rows = np.ascontiguousarray(data[: height * step].reshape(height, step)[:, :row])
    return rows.view(dtype).astype(kind, copy=False).reshape(height, width, channels)


def _decompress(message: Any) -> Image:
    kind = message.format.lower()
    if any(codec in kind for codec in ("compresseddepth", "h264", "h265", "hevc", "theora")):
        raise ValueError(f"the image format {message.format!r} is not supported; use JPEG or PNG")
    image = decode_image_file(_bytes(message.data).tobytes(), "the compressed image")
    # image_transport compresses a Bayer mosaic as a grey image.
    pattern = kind[: len("bayer_rggb")]
    is_mosaic = pattern in _BAYER_TO_GREY and not re.search(r"compressed (bgr|rgb)", kind)
    return _demosaic(image, pattern) if is_mosaic else image


def _demosaic(mosaic: NDArray[Any], pattern: str) -> Image:
    if min(mosaic.shape) < 3:
        raise ValueError(f"a Bayer image needs at least 3 x 3 pixels, not {mosaic.shape[::-1]}")
    return np.asarray(cv2.cvtColor(to_8_bits(mosaic), _BAYER_TO_GREY[pattern]), np.uint8)


def _bytes(data: Any) -> NDArray[np.uint8]:
    return np.frombuffer(data, np.uint8) if isinstance(data, bytes) else np.asarray(data, np.uint8)


def _points(message: Any, name: str) -> NDArray[np.float32]:
    values = np.asarray(getattr(message, name), np.float32)
    if len(values) % 2:
        raise ValueError(f"{name} must hold x, y pairs, but has {len(values)} values")
    return values.reshape(-1, 2)


def _column(message: Any, name: str) -> NDArray[np.float32] | None:
    values = getattr(message, name)
    return np.asarray(values, np.float32) if len(values) else None


def _flat(values: NDArray[Any] | None) -> NDArray[np.float32]:
    return np.asarray(() if values is None else values, np.float32).ravel()
