"""Exact RelativePose messages, and sensors' messages, for tests of the nodes that give `odom`."""

from ros_rig import header
from sensor_msgs.msg import Image, Imu
from simulated_street import exact_motion

from ars_magsac_ros import msg
from ars_magsac_ros.messages.images import image_fields
from ars_magsac_ros.nodes.runtime.conversion import fill, fill_pose, header_message


def pose_message(cameras, reference, current):
    motion = exact_motion(cameras, reference, current)
    message = msg.RelativePose(header=header(current), reference_header=header(reference))
    fill_pose(message.pose.pose, motion.rotation, motion.direction)
    fill(message.pose, {"covariance": motion.covariance})
    return message


def pose_messages(cameras):
    return [pose_message(cameras, index, index + 1) for index in range(len(cameras) - 1)]


def imu_message(stamp_ns, rate, force):
    message = Imu(header=header_message(stamp_ns, "imu"))
    turn, push = message.angular_velocity, message.linear_acceleration
    turn.x, turn.y, turn.z, push.x, push.y, push.z = map(float, (*rate, *force))
    return message


def image_message(frame, image):
    return fill(Image(header=header(frame)), image_fields(image))
