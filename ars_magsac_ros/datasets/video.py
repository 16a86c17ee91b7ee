"""Video files, decoded frame by frame by OpenCV."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from itertools import count
from pathlib import Path

import cv2

from ..files.images import check_image_size, convert_pixels
from ..files.lfs import refuse_lfs_pointer
from .calibrating import calibrate
from .ground_truth import attach_truth_file
from .options import DEFAULT_RATE, SequenceOptions
from .sequence import Capture, Frame, Recording

VIDEO_SUFFIXES = frozenset(
    {".mp4", ".m4v", ".mov", ".avi", ".mkv", ".webm", ".mpg", ".mpeg", ".mts", ".wmv", ".ogv"}
)


def open_video(path: Path, options: SequenceOptions) -> Recording:
    options.refuse("a video", "sequence")
    options.refuse_topics("a video")
    video = _open(path)
    announced = int(video.get(cv2.CAP_PROP_FRAME_COUNT))
    size = int(video.get(cv2.CAP_PROP_FRAME_WIDTH)), int(video.get(cv2.CAP_PROP_FRAME_HEIGHT))
    turn = round(video.get(cv2.CAP_PROP_ORIENTATION_META)) % 360
    video.release()
    check_image_size(*size, str(path))
    recording = Recording(
        name=path.name,
        captures=partial(_captures, path, announced, options),
        count=announced if announced > 0 else None,
    )
    mounting = calibrate(recording, options, options.camera, size, "", options.camera_name, turn)
    attach_truth_file(recording, options, mounting)
    return recording


def _open(path: Path) -> cv2.VideoCapture:
    refuse_lfs_pointer(path)  # also names a lack of permission, which OpenCV would not
    video = cv2.VideoCapture(str(path.resolve()))  # absolute, so never taken for a URL
    if not video.isOpened():
        raise ValueError(f"{path} is truncated, damaged, or in a format that OpenCV cannot decode")
    video.set(cv2.CAP_PROP_ORIENTATION_AUTO, 0)  # the calibration decides about a rotation flag
    return video


def _captures(path: Path, announced: int, options: SequenceOptions) -> Iterator[Capture]:
    video = _open(path)
    try:
        rate = video.get(cv2.CAP_PROP_FPS)
        period = round(1e9 / (rate if rate > 0 else DEFAULT_RATE))
        played = -period
        for index in count():
            if not video.grab():
                break
            stored = round(video.get(cv2.CAP_PROP_POS_MSEC) * 1e6)
            played = stored if stored > max(played, -1) else played + period
            stamp_ns = options.stamp_at_rate(index) if options.rate else played
            yield partial(_frame, video, path, index, stamp_ns)
        # Some containers only estimate their frame count, so the duration must fall short too.
        if max(index, played / period + 1) < 0.95 * announced - 2:
            yield partial(_missing_end, path, index, announced)
    finally:
        video.release()


def _frame(video: cv2.VideoCapture, path: Path, index: int, stamp_ns: int) -> Frame:
    decoded, pixels = video.retrieve()
    if not decoded:
        raise ValueError(f"{path}: frame {index} is truncated or damaged")
    return Frame(stamp_ns, f"frame {index}", convert_pixels(pixels))


def _missing_end(path: Path, found: int, announced: int) -> Frame:
    raise ValueError(f"{path} is truncated: it ends after {found} of {announced} frames")
