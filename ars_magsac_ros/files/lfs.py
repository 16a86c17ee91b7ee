"""Recognises the placeholder that a clone without Git LFS holds in place of a large file."""

from __future__ import annotations

import os

from . import FilePath

_POINTER = b"version https://git-lfs.github.com/spec/"


def refuse_lfs_pointer(path: FilePath, start: bytes | None = None) -> None:
    """`start` is the file's beginning, if already read. Folders and missing files pass."""
    if start is None:
        if not os.path.isfile(path):
            return
        with open(path, "rb") as file:
            start = file.read(len(_POINTER))
    if start.startswith(_POINTER):
        raise ValueError(
            f"{path} is a Git LFS pointer, not the file itself: "
            "run `git lfs pull` in its repository"
        )
