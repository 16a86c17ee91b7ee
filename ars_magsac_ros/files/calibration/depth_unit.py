"""The depth's unit, where a calibration or another odometry's settings state it."""

from __future__ import annotations

import os
import re

from .entries import read_entries

_KEY = re.compile(
    r"(?i)(.*\.)?(png_|integer_)?depth_?(map_?factor|factor|scale|units?|unit_scale_factor)"
)


def read_depth_factor(source: object) -> float | None:
    """The units in a metre of integer depth. None unless `source` is a file that says so.

    Tools write that number, or its reciprocal. Values near 1 are meant for floats.
    """
    if not isinstance(source, str | os.PathLike) or not os.path.isfile(source):
        return None
    entries = read_entries(source)
    for key in filter(_KEY.fullmatch, entries.keys):
        text = "".join(entries[key].fields)
        if re.fullmatch(r"[0-9.]+([eE][-+]?[0-9]+)?", text) and (value := entries[key].number(0)):
            factor = max(value, 1 / value)
            if 50 <= factor <= 1e6:
                return float(f"{factor:.6g}")
    return None
