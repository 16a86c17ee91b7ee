"""pose_node's messages."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from geometry_msgs.msg import Pose, Vector3
from numpy.typing import NDArray

from ... import msg
from ...homography import Homography
from ...odometry import Motion
from ...results import EpipolarGeometry, RelativePose, RelativePoseAndFocal
from ..runtime.base import ReportingNode
from ..runtime.conversion import fill, fill_pose, fill_relative_pose
from .pairing import ViewPair


class PoseOutputs:
    def __init__(self, node: ReportingNode) -> None:
        self._is_replay = node.settings["lossless"]
        if node.settings["model"] == "homography":
            self._homographies = node.output(msg.Homography, "homography", depth=100)
            return
        self._poses = node.output(msg.RelativePose, "relative_pose", depth=100)
        topic = node.subtopic("relative_pose", "quality")
        self._qualities = node.output(msg.PoseQuality, topic, depth=100)
        self._pose = msg.RelativePose()

    def publish_pose(
        self,
        pair: ViewPair,
        result: RelativePose | EpipolarGeometry,
        motion: Motion,
        priors: Callable[[], NDArray[np.float32]],
    ) -> None:
        """`priors` may run the network, so it is called last, and only for a listener."""
        fill_relative_pose(self._pose, pair, result, motion)
        self._poses.publish(self._pose)
        if not (self._is_replay or self._qualities.get_subscription_count()):
            return
        quality = msg.PoseQuality(
            header=pair.current.header, reference_header=pair.reference.header
        )
        quality.probability = float(result.probability)
        quality.contradicts_imu = isinstance(result, RelativePose) and result.contradicts_prior
        quality.focal_length = quality.focal_length_sigma = math.nan
        if isinstance(result, RelativePoseAndFocal) and result.focal_length is not None:
            quality.focal_length = result.focal_length
            quality.focal_length_sigma = result.focal_length_sigma
        rows = () if pair.feature_rows is None else pair.feature_rows
        self._qualities.publish(fill(quality, {"prior": priors(), "rows": rows}))

    def publish_homography(self, pair: ViewPair, result: Homography) -> None:
        rows = result.inliers.nonzero()[0]
        message = msg.Homography(header=pair.current.header, reference_header=pair.reference.header)
        fields = {
            "status": int(result.status),
            "probability": result.probability,
            "homography": np.full(9, np.nan) if result.H is None else result.H,
            "inliers": rows if pair.feature_rows is None else np.sort(pair.feature_rows[rows]),
            "match_count": len(pair.matches),
            "poses": [fill_pose(Pose(), R.T, -R.T @ t) for R, t, _ in result.poses],
            "normals": [
                Vector3(**dict(zip("xyz", one.normal.tolist(), strict=True)))
                for one in result.poses
            ],
        }
        self._homographies.publish(fill(message, fields))
