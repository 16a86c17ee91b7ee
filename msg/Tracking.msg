# How far the nav_msgs/Odometry with the same stamp can be trusted, and why.

uint8 STATE_OK=0
uint8 STATE_DEGRADED=1  # a part of this step is a guess, and the covariance says so
uint8 STATE_LOST=2      # the pose is a guess, or jumps: every variance is at least 1e6

std_msgs/Header header  # as the Odometry's

uint8 state
string reason        # why the state is not OK; several reasons are joined by "; "
string scale_source  # with "none", lengths are not in metres

# The camera's optical frame in the Odometry's child frame. Its position is zero without a scale.
geometry_msgs/Pose mounting

float64 processing_time  # seconds
