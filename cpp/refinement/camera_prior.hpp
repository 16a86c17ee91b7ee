// F has two more degrees of freedom than a motion, and a flat or distant scene leaves them to the
// noise. Real cameras have nearly square pixels and a principal point near the middle of the image.
#pragma once

#include "refinement/levenberg_marquardt.hpp"

namespace ars {

// Moves F towards the matrices that such cameras can have, as far as the matches allow. The pull
// fades when they say otherwise, as for a cropped image. The rays are those of Camera::centred.
// Images of one size probably come from one camera.
Fit<Fundamental> apply_camera_prior(const PointSet& points, Fit<Fundamental> fit, bool sizes_match);

// The prior's Cauchy loss: zero if centred cameras with square pixels can have this F.
double camera_surprise(const Fundamental& model, bool sizes_match);

// The standard deviation of the logarithm of a focal length that is measured from this motion, if
// the principal point and the pixels' shape are off by so much. It is infinite for a motion that
// hides the focal length (Sturm, CVPR 2001): no turn, or an orbit about a point on both axes.
double focal_error_from_lens(const Pose& pose, double centre_sigma, double shape_sigma);

}  // namespace ars
