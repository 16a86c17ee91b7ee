"""Exact RelativePose messages, for tests of odometry_node."""

from ros_rig import header
from simulated_street import exact_motion

from ars_magsac_ros import msg
from ars_magsac_ros.nodes.runtime.conversion import fill, fill_pose


def pose_message(cameras, reference, current):
    motion = exact_motion(cameras, reference, current)
    message = msg.RelativePose(header=header(current), reference_header=header(reference))
    fill_pose(message.pose.pose, motion.rotation, motion.direction)
    fill(message.pose, {"covariance": motion.covariance})
    return message


def pose_messages(cameras):
    return [pose_message(cameras, index, index + 1) for index in range(len(cameras) - 1)]
