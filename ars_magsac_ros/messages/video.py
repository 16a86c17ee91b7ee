"""Video streams with one frame in each message, as CompressedVideo and FFMPEGPacket have."""

from __future__ import annotations

import re
from collections import OrderedDict
from typing import Any, Generic, TypeVar

import numpy as np

from ..files.images import Image
from .buffers import byte_view
from .h264 import FrameNumbers

_Tag = TypeVar("_Tag")
# FFmpeg's decoders, by the names of formats and encoders.
_CODECS = {r"[hx]\.?264|\bavc": "h264", r"[hx]\.?265|hevc": "hevc", "vp9": "vp9"}
_LONGEST_DELAY = 32  # packets; H.264 and H.265 hold back at most 16 frames


def video_codec(message: Any) -> str | None:
    """None for a message that is an image on its own."""
    kind = getattr(message, "encoding" if hasattr(message, "pts") else "format", "").lower()
    return next((codec for pattern, codec in _CODECS.items() if re.search(pattern, kind)), None)


class VideoDecoder(Generic[_Tag]):
    """Takes every packet of one stream, in order. An image comes with the tag of its own packet,
    which is an earlier one if the stream has B-frames."""

    def __init__(self, codec: str) -> None:
        try:
            import av
        except ImportError:
            raise ValueError(f"the images are {codec} video, which needs: pip install av") from None
        self._av: Any = av
        self._context = self._av.CodecContext.create(codec, "r")
        self._context.thread_count = 1  # more threads would delay each frame
        self._tags: OrderedDict[int, _Tag] = OrderedDict()
        self._count = 0
        self._numbers = FrameNumbers() if codec == "h264" else None
        self._damaged_from: int | None = None  # the first packet after a loss

    def push(self, data: Any, tag: _Tag) -> list[tuple[_Tag, Image]]:
        """Gives nothing before the first key frame, nor from a lost packet to the next one."""
        content = byte_view(data).tobytes()
        if not content:  # would end the stream
            return []
        packet = self._av.Packet(content)
        packet.pts = self._count = self._count + 1
        self._tags[self._count] = tag
        self._tags.pop(self._count - _LONGEST_DELAY, None)
        if self._numbers and not self._numbers.follows(content):
            self._damaged_from = self._damaged_from or self._count
        return self._decode(packet)

    def end(self) -> list[tuple[_Tag, Image]]:
        return self._decode(None)

    def _decode(self, packet: Any) -> list[tuple[_Tag, Image]]:
        try:
            frames = self._context.decode(packet)
        except self._av.FFmpegError:
            self._damaged_from = self._damaged_from or self._count
            return []
        images = []
        for frame in frames:
            if frame.pts not in self._tags:
                continue
            if frame.is_corrupt:
                self._damaged_from = self._damaged_from or frame.pts
            elif frame.key_frame and frame.pts >= (self._damaged_from or 0):
                self._damaged_from = None
            if not frame.is_corrupt and frame.pts < (self._damaged_from or self._count + 1):
                pixels = np.ascontiguousarray(frame.to_ndarray(format="gray"))
                images.append((self._tags.pop(frame.pts), pixels))
        return images
