"""Sequences of image files: plain folders, and what KITTI, EuRoC and TUM RGB-D share."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from decimal import Decimal
from functools import partial
from itertools import pairwise
from pathlib import Path

from ..files.images import list_images, read_image
from ..files.table import read_rows
from ..messages.depth import Depth, depth_in_metres
from .companions import Companion, Sample
from .ground_truth import attach_truth_file, row_indices
from .options import DEFAULT_RATE, SequenceOptions, calibrate
from .sequence import Capture, Frame, Recording


def open_image_folder(folder: Path, options: SequenceOptions) -> Recording:
    options.refuse("a folder of images", "sequence")
    options.refuse_topics("a folder of images")
    files = list_images(folder)
    stamps, note = frame_stamps(files, range(len(files)), folder / "times.txt", options)
    recording = image_recording(folder.resolve().name, files, stamps)
    recording.notes.append(note)
    size = image_size(files[0]) if options.camera is not None else None
    mounting = calibrate(recording, options.camera, options.camera_name, size=size)
    attach_truth_file(recording, options, mounting)
    return recording


def image_recording(name: str, files: Sequence[Path], stamps: Sequence[int]) -> Recording:
    def captures() -> Iterator[Capture]:
        for file, stamp_ns in zip(files, stamps, strict=True):
            yield partial(_frame, file, stamp_ns)

    return Recording(name=name, captures=captures, count=len(files))


def attach_files(
    recording: Recording,
    options: SequenceOptions,
    files: Sequence[Path],
    stamps: Sequence[int],
    depth_factor: float | None = None,
) -> None:
    """Adds depth images or right images, as --scale says. `depth_factor` is the layout's own."""
    is_depth = options.scale == "depth"
    factor = options.depth_factor or depth_factor

    def samples() -> Iterator[Sample]:
        read = partial(_read_depth, factor=factor) if is_depth else read_image
        for file, stamp_ns in zip(files, stamps, strict=True):
            yield stamp_ns, partial(read, file)

    folder = files[0].parent
    recording.companion = Companion(str(options.scale), str(folder), samples)
    units = f", {factor or 1000:g} units a metre" if factor or files[0].suffix == ".png" else ""
    recording.notes.append(f"Depth: {folder}{units}" if is_depth else f"Right images: {folder}")


def attach_namesakes(
    recording: Recording,
    options: SequenceOptions,
    files: Sequence[Path],
    stamps: Sequence[int],
    folder: Path,
) -> None:
    """Adds the images in `folder` to the frames of the same number, or else of the same time."""
    others = list_images(folder)
    if not others:
        raise ValueError(f"{folder} holds no images")
    if _stamps_in_names(files) == list(stamps) and (own := _stamps_in_names(others)):
        attach_files(recording, options, others, own)
        return
    names = [[file.stem for file in side] for side in (files, others)]
    if set(names[0]).isdisjoint(names[1]):  # left_007 and right_007
        names = [[re.sub(r".*?([0-9]+)\D*$", r"\1", name) for name in side] for side in names]
    by_name = dict(zip(names[1], others, strict=True))
    found = [
        (by_name[name], at) for name, at in zip(names[0], stamps, strict=True) if name in by_name
    ]
    if not found or len(by_name) < len(others):
        raise ValueError(
            f"the images in {folder} cannot be paired by name or number with those in "
            f"{files[0].parent}: they start with {others[0].name} and {files[0].name}"
        )
    attach_files(recording, options, [file for file, _ in found], [at for _, at in found])


def image_size(file: Path) -> tuple[int, int] | None:
    """None for a damaged image, which is reported when its frame is read."""
    try:
        height, width = read_image(file).shape
    except ValueError:
        return None
    return width, height


def frame_stamps(
    files: Sequence[Path], numbers: Sequence[int], times: Path, options: SequenceOptions
) -> tuple[list[int], str]:
    """The stamps from --rate, a file of times, the file names or the default rate; and a note."""
    if options.rate is None and times.is_file():
        stamps = _read_times(times)
        indices = row_indices(numbers, len(stamps))
        if indices[-1] >= len(stamps):
            raise ValueError(
                f"{times} is truncated: it has {len(stamps)} times, and {files[-1].name} needs "
                f"number {indices[-1] + 1}; give --rate to do without it"
            )
        return [stamps[index] for index in indices], f"Times: {times}"
    if options.rate is None and (named := _stamps_in_names(files)):
        return named, "Times: the names of the images"
    note = f"Times: {options.rate or DEFAULT_RATE:g} frames a second"
    assumed = "" if options.rate else " assumed; --rate sets another"
    return [options.stamp_at_rate(number) for number in numbers], note + assumed


def read_image_list(path: Path, folder: Path, unit_ns: int) -> tuple[list[Path], list[int]]:
    """The files and stamps of rows "time, file name"."""
    files: list[Path] = []
    stamps: list[int] = []
    for row in read_rows(path):
        row.expect(2, "a time and a file name")
        stamp = row.stamp_ns(unit_ns)
        if stamps and stamp <= stamps[-1]:
            raise row.error("the time is not later than the one before")
        files.append(folder / row.fields[1].replace("\\", "/"))
        stamps.append(stamp)
    if not files:
        raise ValueError(f"{path} lists no images")
    return files, stamps


def _frame(file: Path, stamp_ns: int) -> Frame:
    return Frame(stamp_ns, file.name, read_image(file))


def _read_depth(file: Path, factor: float | None) -> Depth:
    import cv2

    values = cv2.imread(str(file), cv2.IMREAD_UNCHANGED)
    try:
        return depth_in_metres(values, factor)
    except ValueError as error:
        raise ValueError(f"{file}: {error}") from None


def _read_times(path: Path) -> list[int]:
    stamps: list[int] = []
    for row in read_rows(path):
        row.expect(1, "a time in seconds, with a decimal point")
        stamps.append(row.stamp_ns(1_000_000_000))
        if len(stamps) > 1 and stamps[-1] <= stamps[-2]:
            raise row.error("the time is not later than the one before")
    return stamps


def _stamps_in_names(files: Sequence[Path]) -> list[int] | None:
    """Names like 1403715297312143104.png (nanoseconds) or 1305031102.175304.png (seconds)."""
    for pattern, unit in ((r"[1-8][0-9]{18}", 1), (r"[0-9]{1,10}\.[0-9]+", 1_000_000_000)):
        if all(re.fullmatch(pattern, file.stem) for file in files):
            stamps = [round(Decimal(file.stem) * unit) for file in files]
            if stamps[-1] < 2**63 and all(first < second for first, second in pairwise(stamps)):
                return stamps
    return None
