"""Turns pixels of any depth and number of channels into 8-bit grey or BGR."""

from __future__ import annotations

from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

Image = NDArray[np.uint8]

_NARROW = 0.25  # of the grey range: an image that would fill less of it is stretched
_MARGIN = 0.1  # of the content's range, kept free at each end
_LEAST_COUNTS = 32  # over the grey range; stretching further only amplifies the sensor's noise
_DRIFT = 0.02  # of the window: how far each of its ends may move from one frame to the next
_SAMPLES = 20_000  # about as many pixels decide the window
_TURNS = {90: cv2.ROTATE_90_CLOCKWISE, 180: cv2.ROTATE_180, 270: cv2.ROTATE_90_COUNTERCLOCKWISE}


class Stretch:
    """The window of values that one stream's deep images map to black and white.

    Cameras put 10, 12 or 14 bits into 16 without saying so, and thermal cameras use a few hundred
    counts far above zero, so the window comes from the values. It follows them slowly: a warm
    object that enters must not change the look of everything else.
    """

    def __init__(self) -> None:
        self._window: NDArray[np.float64] | None = None

    def window(self, values: NDArray[Any]) -> NDArray[np.float64]:
        """The values of black and white for the stream's next image."""
        step = max(1, int((values.size / _SAMPLES) ** 0.5)) | 1  # odd: every colour of a mosaic
        # Quantiles ignore dead and hot pixels.
        low, median, high, top = np.quantile(values[::step, ::step], [0.01, 0.5, 0.99, 0.999])
        is_float = values.dtype.kind == "f"
        if is_float and top <= 1:
            wanted = np.array([-0.5, 255.5]) / 255
        else:
            bits = max(8, int(max(top, 0)).bit_length())
            wanted = np.array([0.0, 2.0 ** (bits + bits % 2)])
        if low == high:  # a closed shutter says nothing about the scene
            return wanted if self._window is None else self._window
        if high - low < _NARROW * wanted[1] or low < -_MARGIN * wanted[1]:
            span = max((high - low) * (1 + 2 * _MARGIN), 0 if is_float else _LEAST_COUNTS)
            wanted = (low + high + np.array([-span, span])) / 2
        if self._window is not None:
            black, white = self._window
            # Start anew once the window shows next to nothing, as after a change of gain.
            if black <= median < white and white - black < 16 * (wanted[1] - wanted[0]):
                limit = _DRIFT * (white - black)
                wanted = self._window + np.clip(wanted - self._window, -limit, limit)
        self._window = wanted
        return wanted


def to_8_bits(pixels: NDArray[Any], stretch: Stretch | None = None) -> Image:
    """Without the `stretch` of a stream, a deep image is scaled on its own."""
    if pixels.dtype == np.uint8:
        return pixels
    is_float = pixels.dtype.kind == "f"
    if pixels.dtype != np.uint16:
        pixels = np.nan_to_num(pixels, posinf=0, neginf=0)
        pixels = pixels.astype(np.float32 if is_float else np.int32, copy=False)
    black, white = (stretch or Stretch()).window(pixels)
    gain = 256 / (white - black)
    offset = ((0 if is_float else 0.5) - black) * gain - 0.5  # OpenCV rounds, and we round down
    if pixels.dtype != np.uint16:
        pixels = np.clip(pixels, black, white)  # OpenCV's saturation wraps beyond 32 bits
    grey = cv2.addWeighted(pixels, gain, pixels, 0, offset, dtype=cv2.CV_8U)
    return np.asarray(grey, np.uint8).reshape(pixels.shape)


def convert_pixels(
    pixels: NDArray[Any], color: bool = False, *, stretch: Stretch | None = None
) -> Image:
    """8-bit grey, or BGR with `color`, from grey, BGR or BGRA of any depth."""
    if pixels.ndim == 3:
        pixels = pixels[..., 0] if pixels.shape[2] < 3 else pixels[..., :3]
    image: Any = np.ascontiguousarray(to_8_bits(pixels, stretch))
    if color == (image.ndim == 2):
        image = cv2.cvtColor(image, cv2.COLOR_GRAY2BGR if color else cv2.COLOR_BGR2GRAY)
    return np.asarray(image, dtype=np.uint8)


def split_pair(image: Image, half: tuple[int, int]) -> tuple[Image, Image]:
    """The left or upper view of a frame that holds two of the size `half`, and the other."""
    width, height = half
    if half not in ((image.shape[1] // 2, image.shape[0]), (image.shape[1], image.shape[0] // 2)):
        size = f"{image.shape[1]} x {image.shape[0]}"
        raise ValueError(f"a frame of {size} pixels is not two views of {width} x {height}")
    return np.ascontiguousarray(image[:height, :width]), np.ascontiguousarray(
        image[-height:, -width:]
    )


def turn_image(image: NDArray[Any], turn: int) -> NDArray[Any]:
    """The image turned clockwise by a multiple of 90 degrees."""
    return np.asarray(cv2.rotate(image, _TURNS[turn % 360])) if turn % 360 else image
