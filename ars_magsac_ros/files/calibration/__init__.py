"""Reads camera calibrations as other tools write them.

`entries` flattens any syntax into keys, the table in `dialects` says which keys hold what, and
`reading` chooses the camera that fits the data.
"""

from .bare_numbers import COLMAP_MODELS
from .depth_unit import read_depth_factor
from .dialects import KITTI_CAMERAS
from .inertial import NOISE_KEYS, read_imu_calibration
from .lenses import lens_model, ros_distortion_model
from .reading import is_rectified_topic, read_calibration
from .record import (
    Calibration,
    MissingSize,
    calibration_warnings,
    fit_calibration,
    unused_turn_note,
)
from .stereo import StereoCalibration, baseline_warning, pair_half, read_stereo_calibration
from .stored_camera import is_rotation

__all__ = [
    "COLMAP_MODELS",
    "KITTI_CAMERAS",
    "NOISE_KEYS",
    "Calibration",
    "MissingSize",
    "StereoCalibration",
    "baseline_warning",
    "calibration_warnings",
    "fit_calibration",
    "is_rectified_topic",
    "is_rotation",
    "lens_model",
    "pair_half",
    "read_calibration",
    "read_depth_factor",
    "read_imu_calibration",
    "read_stereo_calibration",
    "ros_distortion_model",
    "unused_turn_note",
]
