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

}  // namespace ars
