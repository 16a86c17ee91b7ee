import numpy as np
from numpy.typing import NDArray

def sift(
    image: NDArray[np.uint8],
    mask: NDArray[np.uint8] | None,
    max_features: int,
    root: bool,
    isa: str = "auto",
    threads: int = 1,
) -> tuple[NDArray[np.float32], NDArray[np.float32]]: ...
def corners(
    level: NDArray[np.uint8],
    image: NDArray[np.uint8],
    mask: NDArray[np.uint8] | None,
    count: int,
    isa: str = "auto",
) -> NDArray[np.float32]: ...
