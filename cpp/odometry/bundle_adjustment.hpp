// Robust bundle adjustment (Triggs, McLauchlan, Hartley and Fitzgibbon, 2000).
#pragma once

#include "odometry/camera_terms.hpp"

namespace ars::odometry {

// `noise` is a typical keypoint's standard deviation in radians. Observations index `poses`.

// Levenberg-Marquardt on the landmarks and the poses listed in `free`, with the landmarks
// eliminated by the Schur complement. Returns the final cost.
double bundle_adjust(std::vector<Pose>& poses, const std::vector<int>& free,
                     const std::vector<Landmark*>& landmarks, double noise, int iterations);

// What the observations say of the poses' common readout and lens. All poses count as free: fixed
// ones have adapted to the present terms, and would only confirm them.
CameraEvidence measure_camera(const std::vector<Pose>& poses,
                              const std::vector<Landmark*>& landmarks, double noise);

// Gauss-Newton on one landmark. Sets its covariance, and whether it counts as triangulated.
void refine_landmark(Landmark& landmark, const std::vector<Pose>& poses, double noise,
                     int iterations);

// The squared error of the observation's point, in standard deviations.
double squared_error(const Landmark& landmark, const Observation& observation,
                     const std::vector<Pose>& poses, double noise);

}  // namespace ars::odometry
