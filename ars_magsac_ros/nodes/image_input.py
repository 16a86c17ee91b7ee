"""Hears a camera's images, raw or compressed, and finds their features."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from sensor_msgs.msg import CompressedImage, Image

from ..features import DETECTORS, Detector, Features, create_detector
from ..features.detector import DEFAULT_MAX_IMAGE_SIZE, MAX_FEATURES
from ..features.factory import DEFAULT_DETECTOR
from ..files.images import read_image
from ..messages.images import ImageDecoder
from ..messages.video import video_codec
from .base import ReportingNode
from .conversion import header_of
from .input_group import SILENCE_TIMEOUT, InputGroup
from .inputs import MAX_WAIT
from .libraries import CompressedVideo
from .pairing import View, front_end_threads
from .settings import DEVICE, Setting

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
) -> None:
    decoder, is_video = ImageDecoder(), False

    def on_image(message: Any) -> None:
        nonlocal is_video
        is_video = video_codec(message) is not None
        image = decoder.decode(message)
        on_view(View(header_of(message), (image.shape[1], image.shape[0]), image))

    def on_skip(read: Callable[[], Any]) -> None:
        if is_video:  # the next frames are coded against this one
            decoder.decode(read())

    packed = (CompressedImage, CompressedVideo) if CompressedVideo else (CompressedImage,)
    options = {"depth": 10, "newest_first": newest_first, "on_skip": on_skip, "other_types": packed}
    if node.settings["input"] != "compressed":
        group.add(Image, topic, on_image, **options)
    if node.settings["input"] != "raw":
        group.add(CompressedImage, node.subtopic(topic, "compressed"), on_image, **options)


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
