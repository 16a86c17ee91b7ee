"""Fuses visual odometry with wheel odometry in robot_localization's EKF.

ros2 launch fusion.launch.py image:=/camera/image_raw camera_info:=/camera/camera_info
"""

from pathlib import Path

from ament_index_python.packages import get_package_share_directory
from launch.actions import IncludeLaunchDescription
from launch_ros.actions import Node

from launch import LaunchDescription


def generate_launch_description():
    config = str(Path(__file__).with_name("fusion.yaml"))
    camera = Path(get_package_share_directory("ars_magsac_ros"), "launch", "camera.launch.py")
    arguments = {"namespace": "visual", "scale": "speed", "wheel_odom": "/wheel_odom"}
    arguments["publish_tf"] = "false"  # the filter owns odom -> base_link
    return LaunchDescription(
        [
            IncludeLaunchDescription(str(camera), launch_arguments=arguments.items()),
            Node(
                package="robot_localization", executable="ekf_node", name="ekf", parameters=[config]
            ),
        ]
    )
