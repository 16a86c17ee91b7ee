"""Recognises bags without rosbags, which a stock ROS installation lacks."""

from __future__ import annotations

import os
import re
from pathlib import Path

from ...files.images import counting_order

_ROS1 = (".bag", ".bag.active")
_PART = r"(.*?)([0-9]{4}(-[0-9]{2}){5})?_[0-9]+\.bag(\.active)?"
_ROS2 = (".mcap", ".db3", ".mcap.zstd", ".db3.zstd")


def is_bag(path: Path) -> bool:
    """A bag's file, or a rosbag2 folder."""
    if path.is_dir():
        return bool(_files(path, _ROS2)) or (
            (path / "metadata.yaml").is_file()
            and b"rosbag2_bagfile_information" in (path / "metadata.yaml").read_bytes()
        )
    return path.name.endswith(_ROS1 + _ROS2)


def storage_files(folder: Path) -> list[Path]:
    """Those of a rosbag2, or else the parts of a split ROS 1 bag."""
    files = _files(folder, _ROS2) or _files(folder, _ROS1)
    return [file for file in files if file.with_suffix("") not in files]  # packed and unpacked


def split_parts(file: Path) -> list[Path]:
    """The files beside this one that `rosbag record --split` named alike: NAME[_DATE]_N.bag."""
    name = re.fullmatch(_PART, file.name)
    files = _files(file.parent, _ROS1) if name and os.access(file.parent, os.R_OK) else []
    parts = ((one, re.fullmatch(_PART, one.name)) for one in files)
    return [one for one, other in parts if name and other and other[1] == name[1]]


def _files(folder: Path, endings: tuple[str, ...]) -> list[Path]:
    files = [file for file in folder.iterdir() if file.name.endswith(endings) and file.is_file()]
    return sorted((file for file in files if not file.name.startswith(".")), key=counting_order)
