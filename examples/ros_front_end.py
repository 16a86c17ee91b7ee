"""A front end of your own, as a ROS node: it publishes the tracks of own_front_end.py.

ros2 launch ars_magsac_ros front_end.launch.py front_end:="python3 ros_front_end.py" bag:=BAG
"""

import signal
from array import array

import numpy as np
import rclpy
from own_front_end import KltTracker
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, qos_profile_sensor_data
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import Image

from ars_magsac_ros.msg import Tracks


def floats(values: np.ndarray) -> array:
    """A float32[] field fills a hundred times faster from an array.array than from an ndarray."""
    return array("f", np.asarray(values, np.float32).tobytes())


class FlowTracker(Node):
    def __init__(self) -> None:
        super().__init__("flow_tracker")
        # A replay waits for every frame, and for nodes that start late. A camera does neither.
        lossless = self.declare_parameter("lossless", False).value
        replay = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self.publisher = self.create_publisher(Tracks, "tracks", replay if lossless else 10)
        heard = replay if lossless else qos_profile_sensor_data
        self.create_subscription(Image, "image", self.track, heard)
        self.tracker = KltTracker()

    def track(self, message: Image) -> None:
        if message.encoding != "mono8":
            self.get_logger().error(f"needs mono8 images, not {message.encoding}", once=True)
            return
        image = np.reshape(message.data, (message.height, message.step))[:, : message.width]
        found = self.tracker.track(np.ascontiguousarray(image))
        tracks = Tracks(header=message.header, width=message.width, height=message.height)
        tracks.ids, tracks.points = array("q", found.ids.tobytes()), floats(found.points)
        self.publisher.publish(tracks)


def main() -> None:
    # With rclpy's own handlers, a signal can break a running callback or leave spin() waiting.
    stops: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda number, _: stops.append(number))
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    tracker = FlowTracker()
    while not stops:
        rclpy.spin_once(tracker, timeout_sec=0.1)
    tracker.destroy_node()
    rclpy.shutdown()


if __name__ == "__main__":
    main()
