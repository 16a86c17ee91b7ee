"""Takes a recording to a trajectory and a report, without ROS. Internal."""
