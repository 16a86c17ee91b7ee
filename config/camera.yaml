# For camera.launch.py. docs/ros.md lists all parameters.
/**/feature_node:
  ros__parameters:
    detector: rootsift

/**/pose_node:
  ros__parameters:
    input: matches

/**/odometry_node:
  ros__parameters:
    scale: none  # no metres until you choose camera_height or speed
    base_frame: base_link  # the camera's place in it comes from TF, or from `mounting`
    publish_tf: false  # most robots have a publisher of odom -> base_link already
