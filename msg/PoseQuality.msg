# How sure a RelativePose is. There is one for each, with the same two headers.

std_msgs/Header header
std_msgs/Header reference_header

# That the rotation and the direction are both within 5 degrees; 0 without a direction.
float64 probability

# Each match's chance of being right, before any geometry is fitted, in the order of Matches.
float32[] prior
# Where pose_node has matched Features or Tracks itself: each match's row in the current image's.
uint32[] rows

# The IMU's rotation or gravity does not fit the matches, and was left out.
bool contradicts_imu

# With the model `focal`, in pixels; otherwise NaN. The deviation is infinite where the pair hides
# the focal length.
float64 focal_length
float64 focal_length_sigma
