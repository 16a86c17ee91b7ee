"""One camera's calibration, its fit to the images, and signs that it is wrong."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

Matrix = NDArray[np.float64]
Size = tuple[int, int]

# Limits for `calibration_warnings`, each well outside the public calibrations that were tried.
_OFF_CENTRE = 0.15  # of the image's side
_FOCAL_RANGE = (0.1, 30)  # in longer sides: fields of view from 157 to 2 degrees
_PIXEL_ASPECT = 1.25
_TANGENTIAL = 0.05


class MissingSize(ValueError):
    """The calibration can only be read once the size of the images is known."""


class CameraLike(Protocol):
    @property
    def K(self) -> Matrix: ...
    @property
    def width(self) -> int: ...
    @property
    def height(self) -> int: ...
    @property
    def distortion_model(self) -> str: ...
    @property
    def distortion(self) -> Matrix: ...


@dataclass(frozen=True, eq=False)
class Calibration:
    """What a file says about one camera. The body is the IMU, or camera 0 of KITTI odometry."""

    K: Matrix
    width: int
    height: int
    distortion_model: str = "plumb_bob"
    distortion: Matrix = field(default_factory=lambda: np.zeros(0))
    body_from_camera: Matrix | None = None
    name: str = ""  # within a file of several
    turn: int = 0  # degrees clockwise by which the images must be turned to fit
    notes: tuple[str, ...] = ()  # what was chosen, for the user

    @property
    def arguments(self) -> tuple[Matrix, int, int, str, Matrix]:
        """For `Camera`, which this layer cannot import."""
        return self.K, self.width, self.height, self.distortion_model, self.distortion

    def noting(self, note: str, **changes: Any) -> Calibration:
        return replace(self, notes=(*self.notes, note), **changes)


def fit_calibration(
    camera: CameraLike,
    size: Size,
    *,
    turn: int = 0,
    rescale: bool = False,
    image: str = "the image",
) -> Calibration:
    """The calibration for images stored at `size`, whose rotation flag says `turn`.

    The one rule for photos and videos: as stored, unless only the turned image fits.
    """
    own = camera.width, camera.height
    found = camera
    if not isinstance(found, Calibration):
        found = Calibration(camera.K, *own, camera.distortion_model, camera.distortion)
    turn %= 360
    sizes = orientations(size, turn)
    fitting = min(sizes, key=lambda one: (one != own, _aspect_error(one, own)))
    if fitting != own:
        if not (rescale and _aspect_error(fitting, own) < 0.01):
            raise ValueError(
                f"{image} is {size[0]} x {size[1]} pixels, but the calibration is for "
                f"{own[0]} x {own[1]}{_size_advice(fitting, own, rescale)}"
            )
        scale = np.divide(fitting, own)
        K = found.K * np.append(scale, 1)[:, None]
        K[:2, 2] += (scale - 1) / 2  # the image's corner stays, at (-0.5, -0.5)
        note = f"Calibration rescaled from {own[0]} x {own[1]} to {fitting[0]} x {fitting[1]}"
        found = found.noting(note, K=K, width=fitting[0], height=fitting[1])
    if fitting != sizes[0]:
        note = f"Orientation: turned {turn} degrees by the rotation flag, to fit the calibration"
        return found.noting(note, turn=turn)
    return found.noting(unused_turn_note(turn)) if turn else found


def unused_turn_note(turn: int) -> str:
    return f"Orientation: as stored; the rotation flag of {turn} degrees is not applied"


def orientations(size: Size, turn: int) -> list[Size]:
    """The size as stored, and as turned if that differs."""
    width, height = map(int, size)
    return [(width, height), (height, width)][: 2 if turn % 180 else 1]


def _aspect_error(first: Size, second: Size) -> float:
    return float(abs(np.log(first[0] * second[1] / (first[1] * second[0]))))


def _size_advice(size: Size, own: Size, rescale: bool) -> str:
    # A resized image keeps its aspect ratio up to the rounding of one side.
    if abs(size[0] * own[1] - size[1] * own[0]) <= max(*size, *own):
        return "; if it is the same view at another size, give --rescale-calibration"
    if size in ((2 * own[0], own[1]), (own[0], 2 * own[1])):
        return (
            "; if it holds both views of a stereo pair, `run`, the player and visual_odometry_node "
            "split it, given a file with both cameras"
        )
    if size == own[::-1]:
        return "; the image lies on its side, and has no rotation flag that says which way"
    return "; the aspect ratios differ, so rescaling cannot adapt it" if rescale else ""


def calibration_warnings(camera: CameraLike) -> list[str]:
    """What makes a calibration suspect, each with its likely cause. Empty for a plausible one."""
    (fx, _, cx), (_, fy, cy), _ = camera.K
    width, height = camera.width, camera.height
    size, warnings = f"{width} x {height} image", []
    if max(abs((cx + 0.5) / width - 0.5), abs((cy + 0.5) / height - 0.5)) > _OFF_CENTRE:
        warnings.append(
            f"the principal point ({cx:g}, {cy:g}) is far from the centre of the {size}: unless "
            f"that is a crop, the calibration is for another size, of about "
            f"{2 * cx + 1:.0f} x {2 * cy + 1:.0f}"
        )
    if min(fx, fy) < _FOCAL_RANGE[0] * max(width, height):
        warnings.append(
            f"the focal length {min(fx, fy):g} is too short for a {size}: it must be in pixels, "
            "not in millimetres or for a smaller image"
        )
    elif max(fx, fy) > _FOCAL_RANGE[1] * max(width, height):
        warnings.append(
            f"the focal length {max(fx, fy):g} is too long for a {size}, unless this is a "
            "telescope: it must be in pixels of this image"
        )
    elif max(fx / fy, fy / fx) > _PIXEL_ASPECT:
        warnings.append(
            f"the focal lengths {fx:g} and {fy:g} differ, which they only do for a squeezed image"
        )
    tangential = np.abs(camera.distortion[2:4]).max(initial=0)
    if camera.distortion_model != "equidistant" and tangential > _TANGENTIAL:
        warnings.append(
            f"a tangential distortion of {tangential:g} is more than a lens has: the order must "
            "be k1, k2, p1, p2, k3, and a fisheye needs the model equidistant"
        )
    return warnings
