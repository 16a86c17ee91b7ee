"""sensor_msgs/Image and CompressedImage as 8-bit grey pixels."""

from __future__ import annotations

import re
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from ..files.images import (
    Image,
    Stretch,
    convert_pixels,
    decode_image_file,
    decode_pixels,
    to_8_bits,
)
from .buffers import byte_view, pixel_view
from .transports import unwrapped
from .video import VideoDecoder, video_codec

_CHANNELS = {"mono": 1, "rgb": 3, "bgr": 3, "rgba": 4, "bgra": 4}
_TO_GREY = {
    **dict.fromkeys(("rgb", "rgba"), cv2.COLOR_RGB2GRAY),
    **dict.fromkeys(("bgr", "bgra"), cv2.COLOR_BGR2GRAY),
    # OpenCV names a Bayer pattern by its second row and column, ROS by its first.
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


class ImageDecoder:
    """For the messages of one topic, in order: video frames depend on earlier ones, and deep
    images are stretched steadily."""

    def __init__(self) -> None:
        self._stretch = Stretch()
        self._video: VideoDecoder[Any] | None = None

    def decode(self, message: Any) -> Image:
        codec = video_codec(message)
        if codec is None:
            return image_from_message(message, self._stretch)
        self._video = self._video or VideoDecoder(codec)
        frames = self._video.push(message.data, message)
        if not frames:
            raise ValueError(f"the {codec} stream has no image until its next key frame")
        if frames[-1][0] is not message:
            raise ValueError(f"the {codec} stream has B-frames, which only bags may have")
        return frames[-1][1]


def image_from_message(message: Any, stretch: Stretch | None = None) -> Image:
    """Of a sensor_msgs/Image or CompressedImage. Grey pixels share the message's memory."""
    message = unwrapped(message)
    if not hasattr(message, "encoding"):
        return _decompress(message, stretch)
    encoding = message.encoding.strip().lower()
    if encoding in _YUV:
        channels, brightness = _YUV[encoding]
        return np.ascontiguousarray(pixel_view(message, "u1", channels)[..., brightness])
    if generic := re.fullmatch(r"(8u|16u|16s|32s|32f|64f)c([134]?)", encoding):
        pixels = pixel_view(message, _OPENCV_TYPES[generic[1]], int(generic[2] or 1))
        return convert_pixels(pixels, stretch=stretch)
    named = re.fullmatch(r"([a-z_]+)(8|16)", encoding)
    if not named or named[1] not in _CHANNELS | _TO_GREY:
        raise ValueError(
            f"the image encoding {message.encoding!r} is not supported; "
            "use mono, rgb, bgr, rgba, bgra or bayer at 8 or 16 bits, or yuv"
        )
    pixels = pixel_view(message, f"u{int(named[2]) // 8}", _CHANNELS.get(named[1], 1))
    if named[1] == "mono":
        return convert_pixels(pixels, stretch=stretch)
    return _to_grey(pixels, named[1], stretch)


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


def _decompress(message: Any, stretch: Stretch | None) -> Image:
    kind, name = message.format.lower(), "the compressed image"
    if video_codec(message) or re.search("compresseddepth|theora|av1", kind):
        raise ValueError(
            f"the image format {message.format!r} is not supported here; use JPEG or PNG"
        )
    # image_transport writes "SOURCE; jpeg compressed TARGET". Without a target it has compressed
    # a Bayer mosaic as a grey image; with one, or in colour, it has demosaiced it already.
    pattern = kind[: len("bayer_rggb")] if kind.startswith("bayer") else ""
    if pattern not in _TO_GREY or re.search(r"compressed (mono|bgr|rgb)", kind):
        return decode_image_file(byte_view(message.data), name, stretch=stretch)
    pixels = decode_pixels(byte_view(message.data), name)
    if pixels.ndim == 3:
        return convert_pixels(pixels, stretch=stretch)
    return _to_grey(pixels, pattern, stretch)


def _to_grey(pixels: NDArray[Any], layout: str, stretch: Stretch | None) -> Image:
    if layout.startswith("bayer") and min(pixels.shape[:2]) < 3:
        raise ValueError(f"a Bayer image needs at least 3 x 3 pixels, not {pixels.shape[1::-1]}")
    if pixels.dtype != np.uint8 and pixels.ndim == 3:  # alpha must not set the stretch
        pixels = np.ascontiguousarray(pixels[..., :3])
    return np.asarray(cv2.cvtColor(to_8_bits(pixels, stretch), _TO_GREY[layout]), np.uint8)
