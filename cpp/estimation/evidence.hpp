// What a refined model has in its favour. classify() turns it into a status and a probability.
#pragma once

#include "estimation/search.hpp"
#include "verification/significance.hpp"
#include "verification/ties.hpp"

namespace ars {

// Square cells, about `count` of them, over a camera's image.
class ImageGrid {
 public:
  ImageGrid(const Camera& camera, double count)
      : per_pixel_(std::sqrt(count / (camera.width * camera.height))),
        columns_(static_cast<int>(std::clamp(std::ceil(camera.width * per_pixel_), 1.0, count))),
        rows_(static_cast<int>(std::clamp(std::ceil(camera.height * per_pixel_), 1.0, count))) {}

  int size() const { return columns_ * rows_; }
  int cell(const Vector2& pixel) const {
    return std::clamp(static_cast<int>(pixel.y() * per_pixel_), 0, rows_ - 1) * columns_ +
           std::clamp(static_cast<int>(pixel.x() * per_pixel_), 0, columns_ - 1);
  }

 private:
  double per_pixel_;
  int columns_, rows_;
};

// From 0 to 1: how surely a cell with this weight of inliers shows their motion.
inline double occupancy(double weight) {
  return weight * weight / (weight * weight + std::pow(tuning::motion::kHalfOccupied, 2));
}

// Another motion's share of the inliers that only one of the two has, by weight and by cells.
struct SecondMotion {
  double support = 0, spread = 0;
};

struct Evidence {
  bool has_too_few_matches = false;
  bool is_significant = false;  // more support than chance gives
  bool is_rotation = false;     // no parallax shows a translation
  bool is_stationary = false;
  bool is_degenerate = false;  // the geometry allows another answer, as one plane does

  double sigma = 0;           // of the worse of rotation and translation, in radians
  double rotation_sigma = 0;  // radians
  double noise = 0;           // pixels over the focal length
  double inliers = 0;         // their number
  double inlier_ratio = 0;
  double support = 0;      // their weight
  double explained = 0;    // their share of all the weight
  double near_misses = 0;  // the weight within four thresholds, over theirs
  double cells = 0;        // that they occupy
  double extent = 0;       // their standard deviation along the narrower axis, in focal lengths
  // The best local optimum that is another answer: its share of the quality, and the model's lead.
  double runner_up_share = 0, lead = INFINITY;
  double plane_share = 0, rotation_share = 0;  // of the quality
  double parallax = INFINITY;                  // log odds of a translation
  double drift = 0;  // how far bounding the influence of single matches moved the model, in radians
  bool has_tie = false;
  SecondMotion second_motion;
};

struct Finding {
  Estimate estimate;                 // the model and its covariance; `fundamental` relates rays
  std::optional<KernelModel> model;  // defines the inliers
  Evidence evidence;
};

// The amount and the spread of a model's inliers.
void measure_support(const Problem& problem, const Column& residuals, double threshold,
                     Evidence& evidence);

// The evidence that every model has. fits[0] is the answer.
template <typename Model>
Evidence measure_evidence(const Search<Model>& search, const std::vector<Fit<Model>>& fits,
                          double angular_sigma) {
  const Problem& problem = search.problem();
  const Fit<Model>& best = fits[0];
  const KernelModel model = best.model.kernel();
  const double threshold = search.run().options.threshold;
  Evidence evidence;
  evidence.is_significant = is_significant(problem, search.guidance(), model, Model::kSampleSize,
                                           best.cutoff, search.run());
  evidence.sigma = evidence.rotation_sigma = angular_sigma;
  evidence.noise = noise_scale(best) / problem.points.focal_length();
  measure_support(problem, problem.points.residuals(model), threshold, evidence);

  const PointSet& points = search.points();
  for (const Fit<Model>& other : search.candidates()) {
    if (other.model.distance_to(best.model) < tuning::classification::kRightAngle) continue;
    evidence.runner_up_share = other.quality() / (points.quality(model, threshold) + 1e-9);
    evidence.lead = lead(points.weights(), points.residuals(model),
                         points.residuals(other.model.kernel()), threshold);
    break;
  }
  return evidence;
}

}  // namespace ars
