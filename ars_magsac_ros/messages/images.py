"""sensor_msgs/Image and CompressedImage as 8-bit grey pixels."""

from __future__ import annotations

import re
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from ..files.images import Image, convert_pixels, decode_image_file, to_8_bits
from .buffers import byte_view, pixel_view
from .cameras import camera_from_message as camera_from_message
from .cameras import camera_info_fields as camera_info_fields
from .features import features_fields as features_fields
from .features import features_from_message as features_from_message
from .features import matches_fields as matches_fields
from .features import matches_from_message as matches_from_message
from .stamps import stamp_ns as stamp_ns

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


def image_from_message(message: Any) -> Image:
    """The 8-bit grey pixels of a sensor_msgs/Image or CompressedImage."""
    if not hasattr(message, "encoding"):
        return _decompress(message)
    encoding = message.encoding.strip().lower()
    if encoding in _YUV:
        channels, brightness = _YUV[encoding]
        return np.ascontiguousarray(pixel_view(message, "u1", channels)[..., brightness])
    if generic := re.fullmatch(r"(8u|16u|16s|32s|32f|64f)c([134]?)", encoding):
        return convert_pixels(pixel_view(message, _OPENCV_TYPES[generic[1]], int(generic[2] or 1)))
    named = re.fullmatch(r"([a-z_]+)(8|16)", encoding)
    if not named or named[1] not in _CHANNELS | _BAYER_TO_GREY:
        raise ValueError(
            f"the image encoding {message.encoding!r} is not supported; "
            "use mono, rgb, bgr, rgba, bgra or bayer at 8 or 16 bits, or yuv"
        )
    pixels = pixel_view(message, f"u{int(named[2]) // 8}", _CHANNELS.get(named[1], 1))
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


def _decompress(message: Any) -> Image:
    kind = message.format.lower()
    if any(codec in kind for codec in ("compresseddepth", "h264", "h265", "hevc", "theora")):
        raise ValueError(f"the image format {message.format!r} is not supported; use JPEG or PNG")
    image = decode_image_file(byte_view(message.data).tobytes(), "the compressed image")
    # image_transport compresses a Bayer mosaic as a grey image.
    pattern = kind[: len("bayer_rggb")]
    is_mosaic = pattern in _BAYER_TO_GREY and not re.search(r"compressed (bgr|rgb)", kind)
    return _demosaic(image, pattern) if is_mosaic else image


def _demosaic(mosaic: NDArray[Any], pattern: str) -> Image:
    if min(mosaic.shape) < 3:
        raise ValueError(f"a Bayer image needs at least 3 x 3 pixels, not {mosaic.shape[::-1]}")
    return np.asarray(cv2.cvtColor(to_8_bits(mosaic), _BAYER_TO_GREY[pattern]), np.uint8)
