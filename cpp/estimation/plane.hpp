// When most inliers lie on one plane, most samples do too, and give a model that fits the plane and
// nothing else. These find the plane, and the models that the matches off it support, after
// DEGENSAC (Chum, Werner and Matas, CVPR 2005).
#pragma once

#include <optional>

#include "estimation/search.hpp"

namespace ars {

// The homography that holds most of the best model's support, if there is one. Without a best
// model, which happens when the matches fit a homography exactly, the best one of all.
template <typename Model>
std::optional<Homography> find_dominant_plane(const Search<Model>& search);

// Hands the search the F that agrees with the plane, and best with the matches off it.
void search_off_plane(const Homography& plane, Search<Fundamental>& search);

// Plane and parallax: every match off the plane lies on a line through the epipole, so two of them
// fix it, and with it F. The more of them a `known` model explains, the fewer pairs are tried.
std::optional<Solution> find_epipole(const PointSet& all, const Homography& plane, double noise,
                                     const KernelModel& known, Run& run);

// The two poses that explain the plane's matches.
std::array<Pose, 2> plane_poses(const PointSet& points, const Homography& plane, double threshold);

// Hands the search the best pose with its relief reversed, which for a shallow scene may fit as
// well.
void try_reversed_relief(Search<Pose>& search);

// The rotation that fits the plane's matches best, from Kabsch's solution (1976).
Fit<Rotation> fit_rotation(const PointSet& points, const Homography& plane, double threshold);

}  // namespace ars
