"""What a prior is given. `ars.Matches` and `ars.Camera` fit these protocols, from a layer above."""

from __future__ import annotations

from typing import Any, Protocol, TypeVar, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._arrays import pixel_count

_Matches = TypeVar("_Matches", bound="Matches")


class Matches(Protocol):
    points1: NDArray[np.float64]
    points2: NDArray[np.float64]
    snn_ratio: NDArray[np.float64] | None
    score: NDArray[np.float64] | None
    scale1: NDArray[np.float64] | None
    scale2: NDArray[np.float64] | None
    angle1: NDArray[np.float64] | None
    angle2: NDArray[np.float64] | None

    def __len__(self) -> int: ...
    def __getitem__(self, rows: NDArray[Any]) -> Matches: ...


@runtime_checkable
class Camera(Protocol):
    K: NDArray[np.float64]
    width: int
    height: int
    distortion_model: str
    distortion: NDArray[np.float64]

    def rays(self, points: ArrayLike) -> NDArray[np.float64]: ...


Size = tuple[int, int]
View = Camera | Size
COLUMNS = tuple(Matches.__annotations__)


def swapped(matches: _Matches) -> _Matches:
    """The same matches from image 2 to image 1."""
    other = str.maketrans("12", "21")
    return type(matches)(**{name.translate(other): getattr(matches, name) for name in COLUMNS})


def finite_rows(matches: Matches) -> NDArray[np.bool_]:
    """The rows whose values are all finite in single precision."""
    columns = [getattr(matches, name) for name in COLUMNS]
    table = np.column_stack([column for column in columns if column is not None])
    return np.asarray((np.abs(table) <= np.finfo(np.float32).max).all(axis=1))


def checked_sizes(matches: Matches, view1: View, view2: View) -> tuple[Size, Size]:
    """Both images' (width, height), after checking a caller's arguments."""
    if not all(hasattr(matches, name) for name in (*COLUMNS, "__len__")):
        raise ValueError(f"matches must be a Matches, not {type(matches).__name__}")
    return _size("view1", view1), _size("view2", view2)


def _size(name: str, view: Any) -> Size:
    try:
        width, height = (view.width, view.height) if hasattr(view, "rays") else view
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be a Camera or (width, height), not {view!r}") from None
    return pixel_count(f"{name}'s width", width), pixel_count(f"{name}'s height", height)
