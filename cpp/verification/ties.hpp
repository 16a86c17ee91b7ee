// Choices between poses that the score cannot tell apart.
#pragma once

#include "geometry/models.hpp"
#include "scoring/point_set.hpp"

namespace ars {

// How far the score of residuals `best` leads that of `other`, in standard deviations of that lead:
// a paired test, as Vuong's (Econometrica 1989).
double lead(const Column& weights, const Column& best, const Column& other, double cutoff);

// True if `other` scores as well as `best`, and its scene is much the shallower. Of a plane's two
// poses, the wrong one tends to see it at a grazing angle, at which features would not match.
bool wins_tie(const PointSet& points, const Pose& other, const Pose& best, double cutoff);

// True if the lead of `best` is within its own noise.
bool is_tie(const PointSet& points, const Pose& best, const Pose& other, double cutoff);

// True if `other` has the inliers of `best`, however closely it fits them.
bool fits_as_many(const PointSet& points, const Pose& best, const Pose& other, double cutoff);

// True if `other` scores as well as `best`, yet lies outside its covariance.
bool is_second_answer(const PointSet& points, const Pose& best, const Matrix<5>& covariance,
                      const Pose& other, double cutoff);

}  // namespace ars
