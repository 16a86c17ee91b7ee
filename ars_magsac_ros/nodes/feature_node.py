"""feature_node: images in, matches out."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

from sensor_msgs.msg import CompressedImage, Image

from .. import msg
from ..features import DETECTORS, Detector, create_detector
from ..features.detector import DEFAULT_MAX_IMAGE_SIZE, MAX_FEATURES
from ..features.factory import DEFAULT_DETECTOR
from ..files.images import read_image
from ..messages.images import ImageDecoder
from ..messages.video import video_codec
from ..metrics.diagnosis import PatternSearch
from .base import ReportingNode, spin
from .conversion import features_message, header_of, matches_message
from .health import JUDGED_PAIRS
from .inlier_picture import InlierPicture
from .input_group import SILENCE_TIMEOUT, InputGroup, Playback
from .inputs import MAX_WAIT
from .libraries import CompressedVideo
from .pairing import PAIRING_SETTINGS, Pairing, View, ViewPair, front_end_threads
from .settings import DEVICE, Setting

SETTINGS = (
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
    Setting("match", True, "False only detects, as for the right camera of a stereo pair."),
    *PAIRING_SETTINGS,
    MAX_WAIT,
    SILENCE_TIMEOUT,
)


class FeatureNode(ReportingNode):
    def __init__(self) -> None:
        super().__init__("feature_node", SETTINGS)
        self._detector = self._create_detector()
        self._mask = read_image(self.settings["mask"]) if self.settings["mask"] else None
        self._decoder, self._is_video = ImageDecoder(), False
        if self.settings["match"]:
            self._matches = self.output(msg.Matches, "matches")
            self._picture = InlierPicture(self)
            self._pairing = Pairing(self, "image", self._publish)
            # Where nothing but the pattern matches, pose_node sees a camera that stands.
            self._pattern = PatternSearch(JUDGED_PAIRS)
            self.health.likely_causes = self._pattern.causes
        # After `matches`, so that whoever discovers these knows of that already.
        self._compact = self.output(msg.Features, self.subtopic("features", "compact"))
        self._features = self.output(msg.Features, "features")
        images = InputGroup(self, Playback(self), needless_with=("features", "matches"))
        packed = (CompressedImage, CompressedVideo) if CompressedVideo else (CompressedImage,)
        options = {"depth": 10, "newest_first": True, "on_skip": self._on_skip}
        if self.settings["input"] != "compressed":
            images.add(Image, "image", self._on_image, other_types=packed, **options)
        if self.settings["input"] != "raw":
            topic = self.subtopic("image", "compressed")
            images.add(CompressedImage, topic, self._on_image, other_types=packed, **options)

    def retune(self, names: set[str]) -> None:
        if "max_features" in names:
            with self.surviving("max_features"):  # a learned detector reads its weights again
                self._detector = self._create_detector()

    def _create_detector(self) -> Detector:
        network = self.settings["scale_orientation"]
        return create_detector(
            self.settings["detector"],
            self.settings["max_features"] or None,
            weights=self.settings["weights"] or None,
            scale_orientation={"shipped": True, "none": False}.get(network, network),
            device=self.settings["device"],
            max_image_size=self.settings["max_image_size"],
            threads=front_end_threads(self),
        )

    def _on_skip(self, read: Callable[[], Any]) -> None:
        if self._is_video:  # the next frames are coded against this one
            self._decoder.decode(read())

    def _on_image(self, message: Any) -> None:
        started = time.perf_counter()
        self._is_video = video_codec(message) is not None
        image = self._decoder.decode(message)
        features = self._detector.detect(image, self._mask)
        view = View(header_of(message), (image.shape[1], image.shape[0]), image)
        try:
            if self.settings["match"]:
                self._pairing.add(view, features)
            else:
                self.health.counts["published"] += 1
        finally:  # after the matches, so that odometry_node reads them while pose_node works
            if self.settings["lossless"] or self._compact.get_subscription_count():
                self._compact.publish(features_message(view, features, compact=True))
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
        self._picture.add(pair)
        self._pattern.add(pair.matches, (pair.reference.image, pair.current.image))
        self.health.counts["published"] += 1
        self.health.values["matches"] = len(pair.matches)


def main() -> None:
    spin(FeatureNode)


if __name__ == "__main__":
    main()
