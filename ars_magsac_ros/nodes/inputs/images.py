"""Hears a camera's images, raw or compressed, and finds their features; or hears features."""

from __future__ import annotations

import time
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from sensor_msgs.msg import CompressedImage, Image

from ... import msg
from ...features import DETECTORS, Detector, Features, create_detector
from ...features.detector import DEFAULT_MAX_IMAGE_SIZE, MAX_FEATURES
from ...features.factory import DEFAULT_DETECTOR
from ...files.images import read_image
from ...messages.features import features_from_message, tracks_from_message
from ...messages.images import ImageDecoder
from ...messages.video import video_codec
from ...odometry import Tracks
from ..pairs.pairing import View, front_end_threads
from ..runtime.base import ReportingNode
from ..runtime.conversion import compact_features_from_message, header_of
from ..runtime.libraries import CompressedVideo
from ..runtime.settings import DEVICE, Setting
from .group import SILENCE_TIMEOUT, InputGroup
from .topic import MAX_WAIT

try:
    from ffmpeg_image_transport_msgs.msg import FFMPEGPacket  # type: ignore[import-not-found]
except ImportError:  # it comes with the transport that publishes it
    FFMPEGPacket = None

KEPT_FRAMES = 40  # how far features and ranges may run ahead of the frames

IMAGE_SETTINGS = (
    Setting("input", "auto", "Which image topic to hear.", choices=("auto", "raw", "compressed")),
    Setting("detector", DEFAULT_DETECTOR, "The detector and descriptor.", choices=DETECTORS),
    Setting(
        "max_features",
        0,
        "The most features in an image. 0: from 1000 to 2000, by its size.",
        limits=(0, MAX_FEATURES),
        tunable=True,
    ),
    Setting(
        "max_image_size",
        DEFAULT_MAX_IMAGE_SIZE,
        "Pixels along the longer side; the detector works on a shrunk copy of a larger image.",
        limits=(32, 100_000),
    ),
    Setting("mask", "", "An image of the camera's size; no features where it is black."),
    Setting("weights", "", "The checkpoint of a learned detector; superpoint needs one."),
    Setting(
        "scale_orientation",
        "shipped",
        "What gives a learned detector's points a scale and an angle: shipped, none or a file.",
    ),
    DEVICE,
    MAX_WAIT,
    SILENCE_TIMEOUT,
)


def hear_images(
    node: ReportingNode,
    group: InputGroup,
    topic: str,
    on_view: Callable[[View], None],
    newest_first: bool = True,
    timed_as: str = "",
) -> None:
    """`timed_as` names the figure in the diagnostics for decoding and `on_view` together."""
    decoder, is_video = ImageDecoder(), False

    def on_image(message: Any) -> None:
        nonlocal is_video
        started, is_video = time.perf_counter(), video_codec(message) is not None
        image = decoder.decode(message)
        on_view(View(header_of(message), (image.shape[1], image.shape[0]), image))
        if timed_as:
            node.health.took(timed_as, time.perf_counter() - started)

    def on_skip(read: Callable[[], Any]) -> None:
        if is_video:  # the next frames are coded against this one
            decoder.decode(read())

    packed = [kind for kind in (CompressedImage, CompressedVideo, FFMPEGPacket) if kind]
    options = {"depth": 10, "newest_first": newest_first, "on_skip": on_skip, "other_types": packed}
    if node.settings["input"] != "compressed":
        group.add(Image, topic, on_image, **options)
    if node.settings["input"] != "raw":
        group.add(CompressedImage, node.subtopic(topic, "compressed"), on_image, **options)


class Detected(NamedTuple):
    header: Any
    size: tuple[int, int]
    features: Features | Tracks


def hear_features(
    node: ReportingNode, group: InputGroup, prefix: str, on_frame: Callable[[Detected], None]
) -> None:
    def add(read: Callable[[Any], Features | Tracks], message: Any) -> None:
        on_frame(Detected(message.header, (message.width, message.height), read(message)))

    for kind, topic, read in (
        (
            msg.Features,
            node.subtopic(f"{prefix}features", "compact"),
            compact_features_from_message,
        ),
        (msg.Features, f"{prefix}features", features_from_message),
        (msg.Tracks, f"{prefix}tracks", tracks_from_message),
    ):
        group.add(kind, topic, partial(add, read), depth=KEPT_FRAMES)


class Detection:
    def __init__(self, node: ReportingNode) -> None:
        self._node = node
        self._detector = self._create_detector()
        self._mask = read_image(node.settings["mask"]) if node.settings["mask"] else None

    def retune(self, names: set[str]) -> None:
        if "max_features" in names:
            with self._node.surviving("max_features"):  # a learned detector reads its weights again
                self._detector = self._create_detector()

    def detect(self, image: Any) -> Features:
        features, health = self._detector.detect(image, self._mask), self._node.health
        if len(features):
            health.clear("no_features")
        else:
            health.warn("no_features", "the image has no features: it is blank or masked")
        health.values["features"] = len(features)
        return features

    def detect_right(self, image: Any) -> Features:
        """The mask fits only the left camera."""
        return self._detector.detect(image, None)

    def _create_detector(self) -> Detector:
        settings = self._node.settings
        network = settings["scale_orientation"]
        return create_detector(
            settings["detector"],
            settings["max_features"] or None,
            weights=settings["weights"] or None,
            scale_orientation={"shipped": True, "none": False}.get(network, network),
            device=settings["device"],
            max_image_size=settings["max_image_size"],
            threads=front_end_threads(self._node),
        )
