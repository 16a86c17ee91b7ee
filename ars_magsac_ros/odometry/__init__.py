"""Visual odometry without ROS: `Odometry` takes frames, or pairs that `FrontEnd` picks."""

from ..features.tracks import Tracks
from ..imu import Imu
from .front_end import FramePair, FrontEnd
from .motion import UNKNOWN_VARIANCE, Motion
from .odometry import SCALE_SOURCES, Odometry
from .state import InertialState, State, Tracking

__all__ = [
    "SCALE_SOURCES",
    "UNKNOWN_VARIANCE",
    "FramePair",
    "FrontEnd",
    "Imu",
    "InertialState",
    "Motion",
    "Odometry",
    "State",
    "Tracking",
    "Tracks",
]
