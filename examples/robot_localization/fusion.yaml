# The camera knows how the robot turns and which way it slips; the wheels know how fast it goes.
/**/ekf:
  ros__parameters:
    frequency: 30.0
    world_frame: odom
    odom_frame: odom
    base_link_frame: base_link
    publish_tf: true
    # Visual odometry arrives a frame's processing time after the wheels'.
    smooth_lagged_data: true
    history_length: 1.0

    # Rows: position, angles, velocity, angular velocity, acceleration.
    odom0: /wheel_odom
    odom0_config: [false, false, false,
                   false, false, false,
                   true,  false, false,
                   false, false, true,
                   false, false, false]

    # Only the twist: the pose drifts, and starts again at a reset. Not the forward speed either,
    # which came from the wheels. While lost, the variances are 1e6 and carry no weight.
    odom1: /visual/odom
    odom1_config: [false, false, false,
                   false, false, false,
                   false, true,  true,
                   true,  true,  true,
                   false, false, false]
