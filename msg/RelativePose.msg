# The motion of a camera between two images. Read `status` first: whatever it leaves unknown is
# NaN, with a variance of 1e6.

uint8 STATUS_OK=0
uint8 STATUS_ROTATION_ONLY=1    # an orientation, but no direction of travel
uint8 STATUS_STATIONARY=2       # likewise, and the camera has not turned either
uint8 STATUS_AMBIGUOUS=3        # the likeliest pose, but not a sure one; see PoseQuality
uint8 STATUS_TOO_FEW_MATCHES=4
uint8 STATUS_NO_MODEL=5

std_msgs/Header header            # of the current image
std_msgs/Header reference_header  # of the earlier image

uint8 status

# The current camera in the reference camera's optical frame (x right, y down, z forward). The
# position has length one. The covariance is over x, y, z and rotations about that frame's axes.
geometry_msgs/PoseWithCovariance pose

# Row-major, with x2' E x1 = 0 for rays and p2' F p1 = 0 for pixels; 1 is the reference image.
# With a calibration, the pixels of F are undistorted ones.
float64[9] essential
float64[9] fundamental

# Ascending indices into the input: the rows of Matches, or the current image's Features.
uint32[] inliers

# The inliers' unit viewing rays in each optical frame (x0, y0, z0, x1, ...), in the order of
# `inliers`; empty without an orientation. A feature has the same ray in every message about its
# image, which lets odometry follow it from pair to pair.
float32[] rays1
float32[] rays2

uint32 match_count
uint32 iterations
float64 prior_time       # seconds
float64 estimation_time  # seconds
