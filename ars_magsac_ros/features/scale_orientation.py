"""Gives the keypoints of any detector a scale and an orientation."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import torch
from numpy.typing import NDArray

from ..files import FilePath
from ..prior.devices import Placement
from ..prior.model_file import read_tensors, write_tensors
from .detector import Image
from .keypoints import Reals
from .learned import load_weights
from .log_polar import RINGS, SPOKES, LogPolarSampler
from .scale_orientation_network import ScaleOrientationNetwork, decode

FORMAT = "ars_magsac_ros.scale_orientation"
VERSION = 1
SHIPPED = Path(__file__).with_name("weights") / "scale_orientation.safetensors"

# Patches at a time. On a CPU the layers' outputs stay in the cache; a GPU is waited for only once.
_CPU_CHUNK, _GPU_CHUNK = 128, 16384


class ScaleOrientation:
    """Maps a grey image and (N, 2) finite points in it to their sizes and angles."""

    def __init__(self, network: ScaleOrientationNetwork, device: str) -> None:
        self._placement = Placement("the scale and orientation network", network, device)
        self._placement.warm_up(lambda: self.of_patches(np.zeros((8, RINGS, SPOKES), np.float32)))

    @classmethod
    def load(cls, path: FilePath | None = None, device: str = "auto") -> ScaleOrientation:
        file = SHIPPED if path is None else Path(path)
        tensors, _ = read_tensors(file, FORMAT, VERSION, "a scale and orientation model")
        network = load_weights(ScaleOrientationNetwork, tensors, file, "scale and orientation")
        return cls(network, device)

    def __call__(self, image: Image, points: Reals) -> tuple[Reals, Reals]:
        sampler = LogPolarSampler(image)
        result = np.empty((2, len(points)), np.float32)
        chunk = _CPU_CHUNK if self._placement.device == "cpu" else _GPU_CHUNK
        for start in range(0, len(points), chunk):
            rows = slice(start, start + chunk)
            result[:, rows] = self.of_patches(sampler.patches(points[rows]))
        return result[0], result[1]

    @torch.inference_mode()
    def of_patches(self, patches: NDArray[np.float32]) -> tuple[Reals, Reals]:
        def forward(network: ScaleOrientationNetwork, device: str) -> Reals:
            return torch.stack(decode(*network(torch.from_numpy(patches).to(device)))).cpu().numpy()

        size, angle = self._placement.run(forward)
        return size, angle


def save_network(
    path: FilePath, network: ScaleOrientationNetwork, notes: Mapping[str, str]
) -> None:
    tensors = {name: values.cpu().float().numpy() for name, values in network.state_dict().items()}
    metadata = {f"note.{key}": text for key, text in notes.items()}
    write_tensors(path, tensors, {"format": FORMAT, "format_version": str(VERSION), **metadata})
