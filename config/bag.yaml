# For bag.launch.py. docs/ros.md lists all parameters.
/**/player_node:
  ros__parameters:
    lossless: true  # waits for slow nodes, so that every frame gets a pose
    rate: 1.0
    summary: true

/**/feature_node:
  ros__parameters:
    lossless: true
    input: raw

/**/pose_node:
  ros__parameters:
    lossless: true
    input: auto  # the bag may hold features
    rectified: false  # the player's camera_info always describes its images

/**/odometry_node:
  ros__parameters:
    lossless: true
    rectified: false
    scale: none
    scale_timeout: 5.0
    # Follows the camera's own body. For the robot's motion, set both of these.
    base_frame: camera_link
    mounting: "0 0 0 0 0 0"
