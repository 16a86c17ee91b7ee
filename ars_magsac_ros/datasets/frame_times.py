"""The times of image files: from a list, a times.txt, their names or a rate."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from decimal import Decimal
from itertools import chain, islice, pairwise
from pathlib import Path

from ..files.pose_columns import find_time_column, time_unit
from ..files.table import Row, read_rows
from .ground_truth import row_indices
from .options import DEFAULT_RATE, SequenceOptions

_NANOSECONDS = r"[1-8][0-9]{18}"
_FILE_NAME = re.compile(r".*\.[A-Za-z]\w*")
_SECOND = 1_000_000_000
_REPEATS = 0.1  # the share of repeated times beyond which they must have been rounded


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
    """The files and stamps of rows "time, file name". `unit_ns` is the layout's usual unit."""
    first, rows = _peek(path, "lists no images")
    column, unit = find_time_column(path, first)
    names = [index for index, one in enumerate(first[0].fields) if _FILE_NAME.fullmatch(one)]
    time = column or 0
    name = names[0] if names and column is not None else time + 1
    unit, count = _unit(first, time, unit, unit_ns), max(len(first[0].fields), 2)
    files: list[Path] = []
    stamps: list[int] = []
    for row in rows:
        if len(row.fields) <= max(time, name):
            row.expect(count, "a time and a file name")
        is_split = row.separator == "," and re.match(r"[0-9]+\s", row.fields[name])
        if is_split or (len(row.fields) > 2 and not _FILE_NAME.fullmatch(row.fields[name])):
            raise row.error(
                f"{row.fields[name][:40]!r} is no file name; "
                "write decimals with a point, and name the columns in a heading"
            )
        append_later(stamps, row.stamp_ns(unit, time), row)
        files.append(folder / row.fields[name].replace("\\", "/"))
    return files, checked_repeats(stamps, path)


def append_later(stamps: list[int], stamp: int, row: Row) -> None:
    """A time may be repeated: the sequence then drops that frame."""
    if stamps and stamp < stamps[-1]:
        raise row.error("the time is not later than the one before")
    stamps.append(stamp)


def checked_repeats(stamps: list[int], path: Path) -> list[int]:
    repeats = len(stamps) - len(set(stamps))
    if repeats > max(1, _REPEATS * len(stamps)):
        raise ValueError(
            f"{path}: {repeats} of {len(stamps)} times are not later than the one before; "
            "have they been rounded?"
        )
    return stamps


def stamps_in_names(files: Sequence[Path]) -> list[int] | None:
    """Names like 1403715297312143104.png (nanoseconds) or 1305031102.175304.png (seconds)."""
    for pattern, unit in ((_NANOSECONDS, 1), (r"[0-9]{1,10}\.[0-9]+", _SECOND)):
        if all(re.fullmatch(pattern, file.stem) for file in files):
            stamps = [round(Decimal(file.stem) * unit) for file in files]
            if stamps[-1] < 2**63 and all(first < second for first, second in pairwise(stamps)):
                return stamps
    return None


def _read_times(path: Path) -> tuple[list[str], list[int]]:
    """Rows of a time, or DSO's of a frame's number, its time and perhaps its exposure. Further
    columns are ignored if it is clear which holds the time."""
    first, rows = _peek(path, "is truncated: it has no times")
    fields = first[0].fields
    (time, unit), count = find_time_column(path, first), len(fields)
    if time is None:  # two whole numbers may be one with a decimal comma
        is_dso = fields[0].isdecimal() and (count >= 3 or (count == 2 and "." in fields[1]))
        time = int(is_dso and not (count == 2 and _FILE_NAME.fullmatch(fields[1])))
        if count == 2 and all(re.fullmatch(r"[0-9]+([eE].[0-9]+)?", one) for one in fields):
            count = 1
    unit = _unit(first, time, unit, _SECOND)
    labels: list[str] = []
    stamps: list[int] = []
    for row in rows:
        row.expect(count, "a time in seconds, with a decimal point; or frame, time and exposure")
        append_later(stamps, row.stamp_ns(unit, time), row)
        labels.append(_label(row.fields[0]) if time else "/")  # which no file is called
    return labels, checked_repeats(stamps, path)


def _peek(path: Path, if_empty: str) -> tuple[list[Row], Iterator[Row]]:
    """The first few rows, and all."""
    rows = read_rows(path)
    if not (first := list(islice(rows, 10))):
        raise ValueError(f"{path} {if_empty}")
    return first, chain(first, rows)


def _unit(rows: list[Row], index: int, named: int | None, usual: int) -> int:
    """Unix times show their unit by their size. Smaller ones have the layout's, unless named."""
    if named is None and rows[0].number(index) < 1e10:
        named = usual
    return time_unit(rows, index, named)


def _label(name: str) -> str:
    return name.lstrip("0")
