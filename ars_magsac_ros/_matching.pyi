from typing import Any

import numpy as np
from numpy.typing import NDArray

MAX_DESCRIPTORS: int

def match(
    first: NDArray[Any], second: NDArray[Any], isa: str = "auto", threads: int = 1
) -> tuple[NDArray[np.int64], NDArray[np.float32]]: ...
