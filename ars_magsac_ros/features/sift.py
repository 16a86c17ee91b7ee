"""SIFT (Lowe, IJCV 2004) and RootSIFT (Arandjelović and Zisserman, CVPR 2012), in cpp/features."""

from __future__ import annotations

import numpy as np

from .. import _features
from .detector import Detector, Image
from .feature_set import Features, adopt_features


class SiftDetector(Detector):
    def __init__(self, max_features: int | None, root: bool, threads: int = 1) -> None:
        super().__init__(max_features)
        self._root, self._threads = root, threads

    def _detect(self, image: Image, mask: Image | None) -> Features:
        count = self._most_features(image)
        return adopt_features(
            *_features.sift(image, mask, count, self._root, threads=self._threads)
        )

    def _no_features(self) -> Features:
        return Features([], descriptors=np.empty((0, 128)), scale=[], angle=[])
