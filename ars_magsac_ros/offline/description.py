"""What a run is, as its report states it, and whether its sequence has the scale that it needs."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping
from importlib import metadata
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ..datasets.sequence import Sequence
from ..files.installation import config_path
from ..prior.model_file import SHIPPED


def describe(sequence: Sequence, scale: str, settings: Mapping[str, Any]) -> dict[str, Any]:
    imu = vars(sequence.imu) if sequence.imu else {}
    return {
        **({"imu": {key: np.asarray(one).tolist() for key, one in imu.items()}} if imu else {}),
        "name": sequence.name,
        "package_version": package_version(),
        "synthetic": sequence.synthetic,
        "scale_source": scale,
        "notes": sequence.notes,
        "settings": {name: str(value) for name, value in settings.items() if value is not None},
    }


def package_version() -> str:
    try:
        return ElementTree.parse(config_path("../package.xml")).findtext("version", "")
    except FileNotFoundError:  # only a build with ROS installs that file
        return metadata.version("ars_magsac_ros")


def weights_hash(weights: str | None, prior: str = "network") -> str | None:
    """The SHA-256 of the network's file. None without a network, or if the file is not here."""
    if not weights and prior != "network":
        return None
    file = SHIPPED.get(weights or "compact") or Path(str(weights)).expanduser()
    return hashlib.sha256(file.read_bytes()).hexdigest() if file.is_file() else None


def checked_camera_height(sequence: Sequence, scale: str, given: float | None) -> float | None:
    """The height to use, if any. Raises if the sequence cannot serve this scale source."""
    height = sequence.camera_height if given is None and scale == "camera_height" else given
    if scale == "camera_height" and height is None:
        raise ValueError("--scale camera_height needs --camera-height METRES")
    if scale == "ground_truth" and not sequence.has_ground_truth:
        raise ValueError(
            f"--scale ground_truth: {sequence.name} has none; give one with --ground-truth"
        )
    if scale == "speed" and not sequence.has_speed:
        raise ValueError(
            f"--scale speed: {sequence.name} has no speed; that takes a bag with an Odometry or "
            "TwistStamped topic (--speed-topic)"
        )
    return height
