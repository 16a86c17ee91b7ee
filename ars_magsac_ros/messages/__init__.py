"""ROS messages to arrays and back, without rclpy, for the nodes and for bags. Internal.

A message is anything with the right attributes, so rclpy's and rosbags' both serve. The `*_fields`
functions give a message's fields but for its headers, with arrays as NumPy's.
"""
