"""What a run is, as its report states it, and whether its sequence has the scale that it needs."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ..datasets.sequence import Sequence


def describe(sequence: Sequence, scale: str, settings: Mapping[str, Any]) -> dict[str, Any]:
    return {
        "name": sequence.name,
        "synthetic": sequence.synthetic,
        "scale_source": scale,
        "notes": sequence.notes,
        "settings": {name: str(value) for name, value in settings.items() if value is not None},
    }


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
