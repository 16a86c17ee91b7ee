# For kitti.launch.py and `ars-magsac demo`. docs/ros.md lists all parameters.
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
    input: matches
    rectified: false  # the player's camera_info always describes its images

/**/odometry_node:
  ros__parameters:
    lossless: true
    rectified: false
    scale: camera_height
    camera_height: 1.65
    scale_timeout: 5.0
    mounting: "0 0 1.65 0 0 0"  # base_link is on the road, below the camera
    publish_tf: true
