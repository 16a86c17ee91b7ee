"""Turns a caller's array-like into a clean array, or says what is wrong with it."""

from __future__ import annotations

from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._core import plain_copy


def real_array(name: str, value: Any) -> NDArray[np.float64]:
    """A read-only, C-ordered float64 copy, so that later changes by the caller do no harm."""
    if hasattr(value, "detach"):  # a torch tensor, perhaps with a gradient or on a GPU
        value = value.detach().cpu()
        value = value.double() if value.is_floating_point() else value
        value = value.numpy()
    try:
        array = np.asarray(value)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be an array of numbers: {error}") from None
    if array.dtype.kind not in "fiub":
        raise ValueError(f"{name} must hold real numbers, not {array.dtype}")
    array = np.array(array, dtype=np.float64, order="C")
    if isinstance(value, np.ma.MaskedArray):
        array[np.ma.getmaskarray(value)] = np.nan
    array.flags.writeable = False
    return array


def column(name: str, value: Any, count: int) -> NDArray[np.float64]:
    """One value for each of `count` matches."""
    array = plain_copy(value, count, 0)
    if array is not None:
        return array
    array = real_array(name, value)
    if array.shape not in ((count,), (count, 1)):
        raise ValueError(f"{name} must have shape ({count},), one per match, not {array.shape}")
    return array.reshape(count)


def pixel_count(name: str, value: Any) -> int:
    """An image's width or height."""
    if type(value) is int and 0 < value < 2**31:
        return value
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if not (is_number and 0 < value < 2**31 and value == int(value)):
        raise ValueError(f"{name} must be a positive whole number of pixels, not {value!r}")
    return int(value)
