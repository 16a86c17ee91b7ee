"""Lists of image files as frames, depth or right images: what all folder layouts share."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np

from ..files.calibration import read_depth_factor
from ..files.images import Stretch, decode_pixels, image_header, list_images, read_image
from ..messages.depth import Depth, depth_in_metres
from .companions import Companion, Sample
from .frame_times import stamps_in_names
from .options import SequenceOptions
from .sequence import Capture, Frame, Recording


def image_recording(name: str, files: Sequence[Path], stamps: Sequence[int]) -> Recording:
    def captures() -> Iterator[Capture]:
        stretch = Stretch()
        for file, stamp_ns in zip(files, stamps, strict=True):
            yield partial(_frame, file, stamp_ns, stretch)

    return Recording(name=name, captures=captures, count=len(files), first_file=files[0])


def images_in(folder: Path) -> list[Path]:
    if not (files := list_images(folder)):
        raise ValueError(f"{folder} holds no images")
    return files


def stored_shape(files: Sequence[Path]) -> tuple[tuple[int, int], int]:
    """The size and the rotation flag of the first sound image. Others are reported when read."""
    problem = None
    for file in files[:10]:
        try:
            header = image_header(file)
            return header.size, header.turn
        except (ValueError, FileNotFoundError) as error:
            problem = problem or error
    raise ValueError(str(problem))


def attach_files(
    recording: Recording,
    options: SequenceOptions,
    files: Sequence[Path],
    stamps: Sequence[int],
    integers: float | None = None,
) -> None:
    """Adds depth images or right images, as --scale says. `integers` is the layout's depth unit."""
    is_depth, folder = options.scale == "depth", files[0].parent
    factor, stated = options.depth_factor, read_depth_factor(options.camera) if is_depth else None
    integers = stated or integers

    def samples() -> Iterator[Sample]:
        stretch = Stretch()
        for file, stamp_ns in zip(files, stamps, strict=True):
            if is_depth:
                yield stamp_ns, partial(_read_depth, file, factor, integers)
            else:
                yield stamp_ns, partial(read_image, file, stretch=stretch)

    recording.companion = Companion(str(options.scale), str(folder), samples)
    units = ""
    if factor or files[0].suffix == ".png":
        units = f", {factor or integers or 1000:g} units a metre"
        units += f", as {options.camera} says" if stated and not factor else ""
    recording.notes.append(f"Depth: {folder}{units}" if is_depth else f"Right images: {folder}")


def attach_folder(
    recording: Recording,
    options: SequenceOptions,
    files: Sequence[Path],
    stamps: Sequence[int],
    folder: Path,
) -> None:
    """Adds the images in `folder` to the frames: by the times in their names, or else by number."""
    others = images_in(folder)
    if (times := stamps_in_names(files)) and (other_times := stamps_in_names(others)):
        # --rate or times.txt may have put the frames on another clock.
        nearest = np.rint(np.interp(other_times, times, range(len(times)))).astype(int).tolist()
        moved = [at + stamps[i] - times[i] for at, i in zip(other_times, nearest, strict=True)]
        attach_files(recording, options, others, moved)
        return
    names = [[file.stem for file in side] for side in (files, others)]
    if set(names[0]).isdisjoint(names[1]):  # left_007 and right_007
        names = [[re.sub(r".*?([0-9]+)\D*$", r"\1", name) for name in side] for side in names]
    by_name = dict(zip(names[1], others, strict=True))
    found = [(by_name[one], at) for one, at in zip(names[0], stamps, strict=True) if one in by_name]
    if not found or len(by_name) < len(others):
        raise ValueError(
            f"the images in {folder} cannot be paired by name or number with those in "
            f"{files[0].parent}: they start with {others[0].name} and {files[0].name}"
        )
    attach_files(recording, options, [one for one, _ in found], [at for _, at in found])


def frame_numbers(files: Sequence[Path]) -> list[int]:
    """The numbers in the names, so that an excerpt keeps its times and poses."""
    if not all(file.stem.isdecimal() and len(file.stem) <= 10 for file in files):
        return list(range(len(files)))
    numbers = [int(file.stem) for file in files]
    for (first, second), file in zip(pairwise(numbers), files, strict=False):
        if first == second:
            raise ValueError(f"{file.parent} holds frame {first} twice, once as {file.name}")
    return numbers


def _frame(file: Path, stamp_ns: int, stretch: Stretch) -> Frame:
    return Frame(stamp_ns, file.name, read_image(file, stretch=stretch), is_file=True)


def _read_depth(file: Path, factor: float | None, integers: float | None) -> Depth:
    values = decode_pixels(file.read_bytes(), str(file))
    try:
        return depth_in_metres(values, factor, integers)
    except ValueError as error:
        raise ValueError(f"{file}: {error}") from None
