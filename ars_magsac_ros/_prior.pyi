from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from .prior.inputs import Matches

_Size = tuple[float, float]

INPUTS: int

def encode(
    matches: Matches, size1: _Size, size2: _Size, isa: str = "auto"
) -> NDArray[np.float32]: ...

class PriorModel:
    def predict(
        self, matches: Matches, size1: _Size, size2: _Size, isa: str = "auto"
    ) -> NDArray[np.float32]: ...

class CompactModel(PriorModel):
    def __init__(
        self, layers: Sequence[tuple[NDArray[np.float32], NDArray[np.float32]]]
    ) -> None: ...
