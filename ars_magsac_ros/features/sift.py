"""SIFT (Lowe, IJCV 2004) and RootSIFT (Arandjelović and Zisserman, CVPR 2012), in cpp/features."""

from __future__ import annotations

import numpy as np

from .. import _features
from .detector import Detector, Image
from .feature_set import Features, adopt_features


class SiftDetector(Detector):
    def __init__(self, max_features: int, root: bool) -> None:
        super().__init__(max_features)
        self._root = root

    def _detect(self, image: Image, mask: Image | None) -> Features:
        return adopt_features(*_features.sift(image, mask, self.max_features, self._root))

    def _no_features(self) -> Features:
        return Features([], descriptors=np.empty((0, 128)), scale=[], angle=[])
