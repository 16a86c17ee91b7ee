# The homography between two images of a plane, or of a camera that only turns.

std_msgs/Header header            # of the current image
std_msgs/Header reference_header  # of the earlier image

uint8 status         # as in RelativePose: OK, AMBIGUOUS, TOO_FEW_MATCHES or NO_MODEL
float64 probability  # that it is right to 5 pixels, on average over the images' overlap

# Row-major, with p2 = H p1; 1 is the reference image. NaN without a model. With a calibration, the
# pixels are undistorted ones.
float64[9] homography

uint32[] inliers  # as in RelativePose
uint32 match_count

# With a calibration, the one or two poses that it allows: the current camera in the reference
# camera's optical frame, in units of the distance of the plane normal . x = 1. For a camera that
# only turns, the position and the normal are zero.
geometry_msgs/Pose[] poses
geometry_msgs/Vector3[] normals
