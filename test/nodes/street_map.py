"""A short stretch of the rendered drive, and a visual_odometry_node that is shown it."""

from functools import cache

from nav_msgs.msg import Odometry
from pose_messages import image_message
from ros_rig import LATCHED, camera_info
from sensor_msgs.msg import CameraInfo, Image

from ars_magsac_ros.datasets import open_sequence
from ars_magsac_ros.geometry.mounting import parse_mounting
from ars_magsac_ros.geometry.poses import invert

MOUNTING = "0.5 0 1.65 0 0 0"
PARAMETERS = {"lossless": True, "scale_timeout": 60, "mounting": MOUNTING}
PARAMETERS |= {"scale": "camera_height", "camera_height": 1.65}


@cache
def frames():
    return list(open_sequence("demo", start=5, max_frames=24))


def true_base(index):
    """In the frame of the base at the first frame."""
    first, camera = (frames()[one].world_from_camera for one in (0, index))
    return parse_mounting(MOUNTING) @ invert(first) @ camera @ invert(parse_mounting(MOUNTING))


class Robot:
    def __init__(self, rig, **parameters):
        self._rig, self._images = rig, rig.publisher(Image, "image", LATCHED)
        infos = rig.publisher(CameraInfo, "camera_info", LATCHED)
        infos.publish(camera_info(frames()[0].camera, -1))
        self.odom = rig.listen(Odometry, "odom", LATCHED)
        self.node = rig.start("visual_odometry_node", PARAMETERS | parameters)

    def see(self, indices, later=0, is_dark=False):
        """Each frame is stamped with its index, plus `later`."""
        for index in indices:
            image = frames()[index].image * (not is_dark)
            self._rig.ask(self._images, image_message(index + later, image), self.odom)
