"""Reads ROS 1 and ROS 2 bags, without ROS.

`storage` and `mcap` read the files, `bag` joins them into topics, `topics` chooses among those, and
`recording` makes frames of them. Only `paths` can be imported without rosbags.
"""
