"""ROS messages to arrays and back, without rclpy, for the nodes and for bags. Internal."""
