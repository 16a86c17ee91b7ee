"""A run's path in the map's frame, and its loops. Later loops change both, so each is whole."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..geometry.epipolar import Array
from ..metrics.trajectory import ate
from ..slam import Loop, Slam


@dataclass(frozen=True, eq=False)
class MapResult:
    """The camera's corrected poses, for the frames that are placed in the map."""

    stamps_ns: NDArray[np.int64]
    poses: Array
    loops: Sequence[Loop]
    is_metric: bool

    @classmethod
    def of(cls, slam: Slam) -> MapResult:
        return cls(*slam.trajectory(), slam.loops(), slam.is_metric)

    def of_frames(self, stamps_ns: NDArray[np.int64]) -> tuple[NDArray[np.bool_], Array]:
        """The mask of those frames that are placed, and their poses."""
        _, rows, own = np.intersect1d(stamps_ns, self.stamps_ns, return_indices=True)
        return np.isin(np.arange(len(stamps_ns)), rows), self.poses[own]

    def metrics(
        self, stamps_ns: NDArray[np.int64], known: NDArray[np.bool_], truth: Array
    ) -> dict[str, Any]:
        """`truth` has the frames that `known` marks."""
        placed, poses = self.of_frames(stamps_ns)
        metrics: dict[str, Any] = {"loops": len(self.loops), "frames_in_map": int(placed.sum())}
        if np.count_nonzero(placed & known) >= 2:
            error, _ = ate(poses[known[placed]], truth[placed[known]], not self.is_metric)
            metrics["map_alignment"] = "se3" if self.is_metric else "sim3"
            metrics["map_ate_rmse_m"] = error
        return metrics
