# For stereo.launch.py. docs/ros.md lists all parameters.
/**/feature_node:
  ros__parameters:
    detector: rootsift

/**/pose_node:
  ros__parameters:
    input: matches

/**/odometry_node:
  ros__parameters:
    scale: stereo
    base_frame: base_link  # the camera's place in it comes from TF, or from `mounting`
