"""How data sets and drivers name the two cameras of a stereo pair."""

from __future__ import annotations

import re

_PAIRS = (
    ("left", "right"),
    ("Left", "Right"),
    ("LEFT", "RIGHT"),
    ("image_l", "image_r"),
    ("lcam", "rcam"),
    ("infra1", "infra2"),
    ("Infrared_1", "Infrared_2"),
    ("fisheye1", "fisheye2"),
    ("Fisheye_1", "Fisheye_2"),
)
_NUMBERED = re.compile(r"(?:cam|camera|image)_?0?([02])(?![0-9])")  # 0 goes with 1, and 2 with 3


def right_names(left: str) -> list[str]:
    """What the other camera's topic or folder may be called, if this is a left one's."""
    names = [left.replace(one, other) for one, other in _PAIRS if one in left]
    if found := _NUMBERED.search(left):
        names.append(f"{left[: found.start(1)]}{int(found[1]) + 1}{left[found.end(1) :]}")
    return names
