# The N points that a tracker follows in one image. An id names the same point in every image, and
# also in a stereo pair's right image of the same stamp; a new point takes a new id. Pixels are as
# detected (still distorted); (0, 0) is the centre of the first pixel.

std_msgs/Header header  # of the image

int64[] ids       # N distinct values
float32[] points  # x0, y0, x1, y1, ...: 2 N values
float32[] scale   # feature sizes in pixels; empty or N long
float32[] angle   # radians, from +x towards +y; empty or N long

# The image's size in pixels, or 0 where unknown. It is checked against the calibration.
uint32 width
uint32 height
