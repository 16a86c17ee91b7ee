from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .camera import Camera
from .matches import Matches

BUILD: str
PYBIND11_VERSION: tuple[int, int]

class Options:
    def __init__(
        self,
        sampler: str,
        threshold: float,
        confidence: float,
        max_iterations: int,
        time_limit: float,
        seed: int,
        prior_weighting: bool,
        isa: str,
        camera_prior: bool,
        keeps_evidence: bool,
        /,
    ) -> None: ...
    def with_rotation(self, rotation: ArrayLike, sigma: float, /) -> Options: ...
    def with_gravity(self, downs: ArrayLike, sigma: float, /) -> Options: ...

class Sampler:
    def __init__(
        self, name: str, probabilities: ArrayLike, sample_size: int, seed: int, horizon: int = ...
    ) -> None: ...
    def draw(self) -> NDArray[np.int32]: ...
    @property
    def probabilities(self) -> NDArray[np.float32]: ...

def estimate_pose(
    matches: Matches,
    camera1: Camera,
    camera2: Camera,
    prior: object,
    ranks: bool,
    options: Options,
    /,
) -> dict[str, Any]: ...
def estimate_fundamental(
    matches: Matches,
    size1: tuple[int, int],
    size2: tuple[int, int],
    prior: object,
    ranks: bool,
    options: Options,
    /,
) -> dict[str, Any]: ...
def estimate_focal(
    matches: Matches,
    size: tuple[int, int],
    same: object,
    prior: object,
    ranks: bool,
    options: Options,
    /,
) -> dict[str, Any]: ...
def estimate_homography(
    matches: Matches, view1: object, view2: object, prior: object, ranks: bool, options: Options, /
) -> dict[str, Any]: ...
def estimate_absolute_pose(
    matches: Matches,
    reference_camera: Camera,
    camera: Camera,
    prior: object,
    ranks: bool,
    options: Options,
    /,
) -> dict[str, Any]: ...
def plain_copy(value: object, rows: int, columns: int, /) -> NDArray[np.float64] | None: ...
def rays(camera: Camera, pixels: NDArray[np.float64], /) -> NDArray[np.float64]: ...
def inlier_rays(
    camera: Camera, pixels: NDArray[np.float64], inliers: NDArray[np.bool_], /
) -> NDArray[np.float32]: ...
def invert_pose(
    R: ArrayLike, t: ArrayLike, covariance: ArrayLike, /
) -> tuple[NDArray[np.float64], NDArray[np.float64]]: ...
def rank_probabilities(snn_ratio: ArrayLike, /) -> NDArray[np.float32]: ...
def supported_isas() -> list[str]: ...
