"""feature_node: images in, matches out."""

from __future__ import annotations

from .. import msg
from ..metrics.diagnosis import PatternSearch
from .inputs.group import InputGroup, Playback
from .inputs.images import IMAGE_SETTINGS, Detection, hear_images
from .pairs.inlier_picture import InlierPicture
from .pairs.pairing import PAIRING_SETTINGS, Pairing, View, ViewPair
from .runtime.base import ReportingNode, spin
from .runtime.conversion import features_message, matches_message
from .runtime.health import JUDGED_PAIRS
from .runtime.settings import Setting

SETTINGS = (
    *IMAGE_SETTINGS,
    Setting("match", True, "False only detects, as for the right camera of a stereo pair."),
    *PAIRING_SETTINGS,
)


class FeatureNode(ReportingNode):
    def __init__(self) -> None:
        super().__init__("feature_node", SETTINGS)
        self._detection = Detection(self)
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
        images = InputGroup(self, Playback(self), needless_with=("features", "tracks", "matches"))
        hear_images(self, images, "image", self._on_image, timed_as="processing_ms")

    def retune(self, names: set[str]) -> None:
        self._detection.retune(names)

    def _on_image(self, view: View) -> None:
        features = self._detection.detect(view.image)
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
