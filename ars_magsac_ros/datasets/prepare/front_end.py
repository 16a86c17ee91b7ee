"""Pairs from images, features or matches: those of a sequence, or of a COLMAP model."""

from __future__ import annotations

from collections import Counter, deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from ...camera import Camera
from ...features import Detector, Features, match_indices
from ...files.images import Image, read_image
from ...geometry.poses import Pose, invert
from ..sequence import Frame
from .colmap import PosedImage
from .views import View, ViewPair, make_pair, make_view

Described = tuple[View, Features]


@dataclass(frozen=True)
class FeatureSettings:
    detector: Detector
    max_snn_ratio: float
    mask: Image | None = None

    def match(self, first: Described, second: Described) -> ViewPair:
        rows, ratios = match_indices(first[1], second[1], self.max_snn_ratio)
        return make_pair(first[0], second[0], rows, ratios)


def sequence_pairs(
    frames: Iterable[Frame], settings: FeatureSettings, gaps: Sequence[int], posed: bool
) -> Iterator[ViewPair]:
    """Each frame with those that lie `gaps` before it. If `posed`, only frames with a truth."""
    earlier: deque[Described | None] = deque(maxlen=max(gaps))
    for frame in frames:
        camera = frame.camera or frame.size
        if camera is None or (posed and frame.camera is None):
            alternative = ", or --ground-truth none" if camera else ""
            raise ValueError(f"{frame.name} has no calibration; give --camera{alternative}")
        if posed and frame.world_from_camera is None:
            earlier.appendleft(None)
        elif frame.matches is not None:
            if not posed or frame.world_from_reference is not None:
                yield _recorded_pair(frame, camera)
        else:
            features = frame.features
            if frame.image is not None:
                features = settings.detector.detect(frame.image, settings.mask)
            if not isinstance(features, Features):
                raise ValueError(f"{frame.name} holds tracks, which give no pair set")
            current = _describe(frame.name, camera, _inverse(frame.world_from_camera), features)
            for gap in gaps:
                if gap <= len(earlier) and (reference := earlier[gap - 1]) is not None:
                    yield settings.match(reference, current)
            earlier.appendleft(current)


def photo_pairs(
    pairs: Sequence[tuple[PosedImage, PosedImage]],
    folder: Path,
    settings: FeatureSettings,
    max_image_size: int,
) -> Iterator[ViewPair]:
    """Detects each photo once, and forgets it after its last pair."""
    uses = Counter(image for pair in pairs for image in pair)
    described: dict[PosedImage, Described] = {}
    for pair in pairs:
        for image in pair:
            if image not in described:
                described[image] = _describe_photo(image, folder, settings, max_image_size)
        yield settings.match(described[pair[0]], described[pair[1]])
        uses.subtract(pair)
        for image in pair:
            if not uses[image]:
                del described[image]


def _describe_photo(
    image: PosedImage, folder: Path, settings: FeatureSettings, max_image_size: int
) -> Described:
    pixels, camera = read_image(folder / image.name), image.camera
    height, width = pixels.shape
    if abs(camera.height * width / camera.width - height) > 2:
        raise ValueError(
            f"{folder / image.name} is {width} x {height} pixels, which is no scaled copy of the "
            f"model's {camera.width} x {camera.height}"
        )
    shrink = min(1.0, max_image_size / max(width, height))
    size = max(round(width * shrink), 1), max(round(height * shrink), 1)
    mask: Any = settings.mask
    if mask is not None and mask.shape == pixels.shape:
        mask = cv2.resize(mask, size, interpolation=cv2.INTER_NEAREST)
    features = settings.detector.detect(
        cv2.resize(pixels, size, interpolation=cv2.INTER_AREA), mask
    )
    return _describe(image.name, _resized(camera, size), image.camera_from_world, features)


def _resized(camera: Camera, size: tuple[int, int]) -> Camera:
    factors = np.array([size[0] / camera.width, size[1] / camera.height])
    K = camera.K.copy()
    K[:2] *= factors[:, None]
    K[:2, 2] += (factors - 1) / 2  # images scale about their corner, not the first pixel's centre
    return Camera(K, *size, camera.distortion_model, camera.distortion)


def _describe(
    name: str, camera: Camera | tuple[int, int], pose: Pose | None, features: Features
) -> Described:
    return make_view(name, camera, pose, features.points, features.scale, features.angle), features


def _recorded_pair(frame: Frame, camera: Camera | tuple[int, int]) -> ViewPair:
    matches = frame.matches
    assert matches is not None
    before, now = _inverse(frame.world_from_reference), _inverse(frame.world_from_camera)
    first = make_view(
        f"{frame.name} reference", camera, before, matches.points1, matches.scale1, matches.angle1
    )
    second = make_view(frame.name, camera, now, matches.points2, matches.scale2, matches.angle2)
    return make_pair(first, second, None, matches.snn_ratio, matches.score)


def _inverse(pose: Pose | None) -> Pose | None:
    return None if pose is None else invert(pose)
