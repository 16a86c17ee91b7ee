"""What the learned detectors share: from a network's dense maps to features."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, TypeVar

import cv2
import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn
from torch.nn import functional

from ..files import FilePath
from ..prior.devices import Placement
from .detector import Detector, Image
from .feature_set import Features
from .keypoints import Reals, find_peaks, strongest_first

Module = TypeVar("Module", bound=nn.Module)
ScaleAndAngle = Callable[[Image, Reals], tuple[Reals, Reals]]

_CELL = 8  # pixels
_SIDE_MULTIPLE = 32
_BORDER = 4


class LearnedDetector(Detector):
    """A network that rates the 64 pixels of each cell, and "none", and describes the cell."""

    descriptor_length: int
    threshold: float  # of a keypoint's probability
    suppression_radius: int

    def __init__(
        self,
        max_features: int | None,
        network: nn.Module,
        scale_and_angle: ScaleAndAngle | None,
        device: str,
    ) -> None:
        super().__init__(max_features)
        self._placement = Placement("the detector", network, device)
        self._scale_and_angle = scale_and_angle
        noise = np.random.default_rng(0).integers(0, 256, (64, 64), np.uint8)
        self._placement.warm_up(lambda: self._detect(noise, None))

    @abstractmethod
    def _maps(self, network: Any, image: Tensor) -> tuple[Tensor, Tensor, Tensor | None]:
        """For each cell: 65 logits, a descriptor, and its reliability if the network tells one."""

    def _detect(self, image: Image, mask: Image | None) -> Features:
        return self._placement.run(partial(self._detect_on, image, mask))

    @torch.inference_mode()
    def _detect_on(self, image: Image, mask: Image | None, network: Any, device: str) -> Features:
        height, width = image.shape
        # Padding, unlike resizing, leaves every pixel where it is.
        below, beside = -height % _SIDE_MULTIPLE, -width % _SIDE_MULTIPLE
        padded = cv2.copyMakeBorder(image, 0, below, 0, beside, cv2.BORDER_REPLICATE)
        pixels = torch.from_numpy(padded).to(device)[None, None] / 255
        logits, descriptors, reliability = self._maps(network, pixels)
        heat = functional.pixel_shuffle(logits.softmax(1)[:, :-1], _CELL)[0, 0, :height, :width]
        points, strength = find_peaks(
            heat.contiguous().cpu().numpy(), self.threshold, self.suppression_radius, _BORDER
        )
        if reliability is not None and len(points):
            strength = strength * _sample(reliability, points)[:, 0].numpy()
        points = points[strongest_first(points, strength, mask)[: self._most_features(image)]]
        if not len(points):
            return self._no_features()
        rows = functional.normalize(_sample(functional.normalize(descriptors), points)).numpy()
        if self._scale_and_angle is None:
            return Features(points, descriptors=rows)
        scale, angle = self._scale_and_angle(image, points)
        return Features(points, descriptors=rows, scale=scale, angle=angle)

    def _no_features(self) -> Features:
        column: list[float] | None = None if self._scale_and_angle is None else []
        descriptors = np.empty((0, self.descriptor_length))
        return Features([], descriptors=descriptors, scale=column, angle=column)


def load_weights(
    build: Callable[[], Module], tensors: Mapping[str, NDArray[Any]], path: FilePath, name: str
) -> Module:
    """The network that `build` makes, with these weights, ready for inference."""
    with torch.device("meta"):  # spares the caller's random numbers
        network = build()
    for key, expected in network.state_dict().items():
        if key not in tensors or tensors[key].shape != expected.shape:
            raise ValueError(
                f"{path} holds no {name} weights: it lacks {key} of shape {tuple(expected.shape)}"
            )
        if not np.isfinite(tensors[key]).all():
            raise ValueError(f"{path} is damaged: {key} holds NaN or infinity")
    if unknown := sorted(set(tensors) - set(network.state_dict())):
        raise ValueError(f"{path} holds no {name} weights: that network has no {unknown[0]!r}")
    state = {key: torch.tensor(values) for key, values in tensors.items()}
    network.load_state_dict(state, assign=True)
    return network.to(memory_format=torch.channels_last).eval()  # type: ignore[call-overload]


def _sample(cells: Tensor, points: Reals) -> Tensor:
    """The (N, channels) values, on the CPU, of a (1, channels, rows, columns) map at pixels."""
    extent = _CELL * np.array([cells.shape[3], cells.shape[2]])
    grid = torch.from_numpy(2 * (points + 0.5) / extent - 1).to(cells)[None, None]
    values = functional.grid_sample(cells, grid, "bicubic", "border", align_corners=False)
    return values[0, :, 0].T.cpu()
