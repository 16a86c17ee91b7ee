# For front_end.launch.py. docs/ros.md lists all parameters.
/**/player_node:
  ros__parameters:
    lossless: true  # waits for slow nodes, so that every frame gets a pose
    summary: true

/**/pose_node:
  ros__parameters:
    lossless: true
    rectified: false  # the player's camera_info always describes its images

/**/odometry_node:
  ros__parameters:
    lossless: true
    rectified: false
    scale: none
    scale_timeout: 5.0
    base_frame: camera_link
    mounting: "0 0 0 0 0 0"
