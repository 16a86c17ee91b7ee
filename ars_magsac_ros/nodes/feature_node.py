"""feature_node: images in, matches out."""

from __future__ import annotations

import time
from typing import Any

from sensor_msgs.msg import CompressedImage, Image

from .. import msg
from ..features import DETECTORS, Detector, create_detector
from ..features.detector import DEFAULT_MAX_FEATURES, MAX_FEATURES
from ..features.factory import DEFAULT_DETECTOR
from ..files.images import read_image
from ..messages.images import image_from_message
from .base import ReportingNode, spin
from .conversion import features_message, matches_message
from .inlier_picture import InlierPicture
from .input_group import SILENCE_TIMEOUT, InputGroup
from .inputs import MAX_WAIT
from .pairing import PAIRING_SETTINGS, Pairing, View, ViewPair
from .settings import DEVICE, Setting

SETTINGS = (
    Setting("input", "auto", "Which image topic to hear.", choices=("auto", "raw", "compressed")),
    Setting("detector", DEFAULT_DETECTOR, "The detector and descriptor.", choices=DETECTORS),
    Setting(
        "max_features",
        DEFAULT_MAX_FEATURES,
        "The most features in an image.",
        limits=(1, MAX_FEATURES),
        tunable=True,
    ),
    Setting("mask", "", "An image of the camera's size; no features where it is black."),
    Setting("weights", "", "The checkpoint of a learned detector; superpoint needs one."),
    Setting(
        "scale_orientation",
        "shipped",
        "What gives a learned detector's points a scale and an angle: shipped, none or a file.",
    ),
    DEVICE,
    *PAIRING_SETTINGS,
    MAX_WAIT,
    SILENCE_TIMEOUT,
)


class FeatureNode(ReportingNode):
    def __init__(self) -> None:
        super().__init__("feature_node", SETTINGS)
        self._detector = self._create_detector()
        self._mask = read_image(self.settings["mask"]) if self.settings["mask"] else None
        self._matches = self.output(msg.Matches, "matches")
        self._features = self.output(msg.Features, "features")
        self._picture = InlierPicture(self)
        self._pairing = Pairing(self, "image", self._publish)
        images = InputGroup(self)
        options = {"depth": 10, "newest_first": True}
        if self.settings["input"] != "compressed":
            images.add(Image, "image", self._on_image, **options)
        if self.settings["input"] != "raw":
            images.add(CompressedImage, self._compressed_topic(), self._on_image, **options)

    def retune(self, names: set[str]) -> None:
        if "max_features" in names:
            with self.surviving("max_features"):  # a learned detector reads its weights again
                self._detector = self._create_detector()

    def _create_detector(self) -> Detector:
        network = self.settings["scale_orientation"]
        return create_detector(
            self.settings["detector"],
            self.settings["max_features"],
            weights=self.settings["weights"] or None,
            scale_orientation={"shipped": True, "none": False}.get(network, network),
            device=self.settings["device"],
        )

    def _compressed_topic(self) -> str:
        """As in image_transport, it follows `image` unless it has a remapping of its own."""
        name = "image/compressed"
        if self.resolve_topic_name(name) != self.resolve_topic_name(name, only_expand=True):
            return name
        return self.resolve_topic_name("image") + "/compressed"

    def _on_image(self, message: Any) -> None:
        started = time.perf_counter()
        image = image_from_message(message)
        features = self._detector.detect(image, self._mask)
        view = View(message.header, (image.shape[1], image.shape[0]))
        self._picture.add_image(view, image)
        self._pairing.add(view, features)
        if self._features.get_subscription_count():
            self._features.publish(features_message(view, features))
        if len(features):
            self.health.clear("no_features")
        else:
            self.health.warn("no_features", "the image has no features: it is blank or masked")
        self.health.values["features"] = len(features)
        self.health.took("processing_ms", time.perf_counter() - started)

    def _publish(self, pair: ViewPair) -> None:
        self._matches.publish(matches_message(pair))
        self._picture.add_matches(pair)
        self.health.counts["published"] += 1
        self.health.values["matches"] = len(pair.matches)


def main() -> None:
    spin(FeatureNode)


if __name__ == "__main__":
    main()
