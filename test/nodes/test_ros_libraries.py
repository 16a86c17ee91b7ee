"""One set of tests for ROS's message_filters and cv_bridge, and for their stand-ins."""

import numpy as np
import pytest
from rclpy.time import Time
from ros_rig import frame_of, header
from sensor_msgs.msg import CameraInfo

from ars_magsac_ros.messages.images import image_from_message
from ars_magsac_ros.nodes.runtime import libraries, stand_ins

both = pytest.mark.parametrize(
    "kind", ["stand-in", pytest.param("real", marks=pytest.mark.may_skip)]
)


def library(name, kind):
    if kind == "real" and getattr(libraries, name) is stand_ins:
        pytest.skip(f"ROS 2's {name} is not installed")
    return getattr(libraries, name) if kind == "real" else stand_ins


@both
def test_a_cache_finds_the_latest_messages_by_stamp(kind):
    filters = library("message_filters", kind)
    source = filters.SimpleFilter()
    cache = filters.Cache(source, 4)
    for index, frame in enumerate([1, 2, 3, 4, 3]):
        source.signalMessage(CameraInfo(header=header(frame), width=index))

    def between(first, last):
        found = cache.getInterval(*(Time.from_msg(header(one).stamp) for one in (first, last)))
        return [(frame_of(info.header), info.width) for info in found]

    assert between(1, 1) == between(2.5, 2.5) == []
    assert between(3, 3) == [(3, 2), (3, 4)]
    assert between(0, 2) == [(2, 1)]


@both
def test_a_bridge_writes_grey_and_colour_views_of_an_image(kind):
    bridge = library("cv_bridge", kind).CvBridge()
    colour = np.random.default_rng(0).integers(0, 256, (6, 20, 3), np.uint8)[:, 3:10]
    message = bridge.cv2_to_imgmsg(colour, "bgr8", header(2))
    assert (message.width, message.height, message.step) == (7, 6, 21)
    assert (message.header, message.encoding) == (header(2), "bgr8")
    assert bytes(message.data) == colour.tobytes()
    grey = bridge.cv2_to_imgmsg(colour[..., 1], "mono8", header(2))
    np.testing.assert_array_equal(image_from_message(grey), colour[..., 1])
    with pytest.raises(TypeError):
        bridge.cv2_to_imgmsg(colour, "mono8", header(2))
