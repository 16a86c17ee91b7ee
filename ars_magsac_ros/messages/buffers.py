"""A message's bytes and pixels as NumPy arrays that share its memory."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..files.images import check_image_size


def byte_view(data: Any) -> NDArray[np.uint8]:
    return np.frombuffer(data, np.uint8) if isinstance(data, bytes) else np.asarray(data, np.uint8)


def pixel_view(message: Any, kind: str, channels: int) -> NDArray[Any]:
    """The (height, width, channels) values, without row padding, in this machine's byte order."""
    dtype = np.dtype((">" if message.is_bigendian else "<") + kind)
    height, width, data = message.height, message.width, byte_view(message.data)
    if not height or not width:
        raise ValueError(f"the image is empty: {width} x {height} pixels")
    check_image_size(width, height, "the image")
    row = width * channels * dtype.itemsize
    # Some publishers leave the step zero, or count it in pixels. Without padding it is not needed.
    step = row if len(data) == height * row and message.step < row else message.step
    if step < row:
        raise ValueError(
            f"the image's step is {step} bytes, but a row of {width} {message.encoding} pixels "
            f"takes {row}"
        )
    if len(data) < height * step:
        raise ValueError(
            f"the image is truncated: {height} rows of {step} bytes need {height * step}, "
            f"but it has {len(data)}"
        )
    rows = np.ascontiguousarray(data[: height * step].reshape(height, step)[:, :row])
    return rows.view(dtype).astype(kind, copy=False).reshape(height, width, channels)
