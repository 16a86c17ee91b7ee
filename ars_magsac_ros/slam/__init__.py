"""Loop closing and saved maps, on top of the odometry. See docs/maps.md."""

from .map_file import check_map_path
from .slam import Loop, Placement, Slam

__all__ = ["Loop", "Placement", "Slam", "check_map_path"]
