"""Relative and absolute pose estimation with a learned prior, the AR-Sampler and MAGSAC++."""

from . import _program  # noqa: F401

# isort: split
from . import _compatibility  # noqa: F401
from .absolute_pose import AbsolutePose, estimate_absolute_pose, estimate_absolute_pose_batch
from .batch import estimate_fundamental_batch, estimate_relative_pose_batch
from .camera import Camera
from .correspondences import Correspondences, ReferenceView
from .estimate import estimate_fundamental, estimate_relative_pose, estimate_relative_pose_and_focal
from .homography import Homography, PlanePose, estimate_homography
from .matches import Matches
from .prior import Prior, load_prior
from .results import EpipolarGeometry, RelativePose, RelativePoseAndFocal, Status

__all__ = [
    "AbsolutePose",
    "Camera",
    "Correspondences",
    "EpipolarGeometry",
    "Homography",
    "Matches",
    "PlanePose",
    "Prior",
    "ReferenceView",
    "RelativePose",
    "RelativePoseAndFocal",
    "Status",
    "estimate_absolute_pose",
    "estimate_absolute_pose_batch",
    "estimate_fundamental",
    "estimate_fundamental_batch",
    "estimate_homography",
    "estimate_relative_pose",
    "estimate_relative_pose_and_focal",
    "estimate_relative_pose_batch",
    "load_prior",
]
