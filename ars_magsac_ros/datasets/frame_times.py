"""The times of image files: from a list, a times.txt, their names or a rate."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal
from itertools import pairwise
from pathlib import Path

from ..files.table import Row, read_rows
from .ground_truth import row_indices
from .options import DEFAULT_RATE, SequenceOptions

_NANOSECONDS = r"[1-8][0-9]{18}"
_SECOND = 1_000_000_000


def frame_stamps(
    files: Sequence[Path], numbers: Sequence[int], times: Path, options: SequenceOptions
) -> tuple[list[int], str]:
    """The stamps from --rate, a file of times, the file names or the default rate; and a note."""
    if options.rate is None and times.is_file():
        labels, stamps = _read_times(times)
        by_label = dict(zip(labels, stamps, strict=True))
        if all(_label(file.stem) in by_label for file in files) and len(by_label) == len(stamps):
            return [by_label[_label(file.stem)] for file in files], f"Times: {times}"
        return stamps_of_frames(stamps, numbers, times), f"Times: {times}"
    if options.rate is None and (named := stamps_in_names(files)):
        return named, "Times: the names of the images"
    note = f"Times: {options.rate or DEFAULT_RATE:g} frames a second"
    assumed = "" if options.rate else " assumed; --rate sets another"
    return [options.stamp_at_rate(number) for number in numbers], note + assumed


def stamps_of_frames(stamps: Sequence[int], numbers: Sequence[int], path: Path) -> list[int]:
    """From the `stamps` in the rows of a file, those of the frames with these numbers."""
    indices = row_indices(numbers, len(stamps))
    if indices[-1] >= len(stamps):
        raise ValueError(
            f"{path} is truncated: it has {len(stamps)} times, and the last frame needs "
            f"number {indices[-1] + 1}; give --rate to do without it"
        )
    return [stamps[index] for index in indices]


def read_image_list(path: Path, folder: Path, unit_ns: int) -> tuple[list[Path], list[int]]:
    """The files and stamps of rows "time, file name"."""
    files: list[Path] = []
    stamps: list[int] = []
    for row in read_rows(path):
        row.expect(2, "a time and a file name")
        append_later(stamps, row.stamp_ns(unit_ns), row)
        files.append(folder / row.fields[1].replace("\\", "/"))
    if not files:
        raise ValueError(f"{path} lists no images")
    return files, stamps


def append_later(stamps: list[int], stamp: int, row: Row) -> None:
    if stamps and stamp <= stamps[-1]:
        raise row.error("the time is not later than the one before")
    stamps.append(stamp)


def stamps_in_names(files: Sequence[Path]) -> list[int] | None:
    """Names like 1403715297312143104.png (nanoseconds) or 1305031102.175304.png (seconds)."""
    for pattern, unit in ((_NANOSECONDS, 1), (r"[0-9]{1,10}\.[0-9]+", _SECOND)):
        if all(re.fullmatch(pattern, file.stem) for file in files):
            stamps = [round(Decimal(file.stem) * unit) for file in files]
            if stamps[-1] < 2**63 and all(first < second for first, second in pairwise(stamps)):
                return stamps
    return None


def _read_times(path: Path) -> tuple[list[str], list[int]]:
    """Rows of a time, or DSO's of a frame's number, its time and perhaps its exposure."""
    labels: list[str] = []
    stamps: list[int] = []
    count = 0
    for row in read_rows(path):
        fields = row.fields
        if not count:  # two whole numbers may be one with a decimal comma
            is_dso = len(fields) == 3 or (len(fields) == 2 and "." in fields[1])
            count = len(fields) if is_dso and fields[0].isdecimal() else 1
        row.expect(count, "a time in seconds, with a decimal point; or frame, time and exposure")
        time = replace(row, fields=fields[count > 1 :])
        unit = 1 if re.fullmatch(_NANOSECONDS, time.fields[0]) else _SECOND
        append_later(stamps, time.stamp_ns(unit), row)
        labels.append(_label(fields[0]) if count > 1 else "/")  # which no file is called
    return labels, stamps


def _label(name: str) -> str:
    return name.lstrip("0")
