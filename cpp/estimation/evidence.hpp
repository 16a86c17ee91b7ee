// What a refined model has in its favour. classify() turns it into a status and a probability.
#pragma once

#include "estimation/search.hpp"
#include "verification/significance.hpp"
#include "verification/spread.hpp"

namespace ars {

// The motion that was not chosen. Its own matches are those that the chosen one does not explain.
struct SecondMotion {
  double support = 0, spread = 0;   // of its own matches, as shares of both motions'
  double surplus = 0, area = 0;     // of the same; see SpreadGrid
  double chosen_spread = INFINITY;  // of the chosen motion's own matches
  bool scored_best = false;
  bool is_object = false;  // strong enough for its region to be left out
};

struct Evidence {
  bool has_too_few_matches = false;
  bool is_significant = false;  // more support than chance gives
  bool is_rotation = false;     // no parallax shows a translation
  bool is_stationary = false;
  bool is_degenerate = false;  // the geometry allows another answer, as one plane does
  bool is_imprecise = false;
  bool contradicts_prior = false;  // on the rotation

  bool has_tie = false;    // another local optimum scores as well
  double lead = INFINITY;  // over the next local optimum; for absolute pose and F

  double sigma = 0;           // of the worse of rotation and translation, in radians; pixels for H
  double focal_sigma = 0;     // of the logarithm of an estimated focal length
  double rotation_sigma = 0;  // radians
  double coherence = 0;       // of the residuals; see residual_coherence
  double noise = 0;           // pixels over the focal length

  // The inliers.
  double inliers = 0;  // their number
  double inlier_ratio = 0;
  double support = 0;            // their weight
  double explained = 0;          // their share of all the weight
  double trusted_explained = 0;  // the same for the cubes of the weights
  double near_misses = 0;        // the further weight within four thresholds, over theirs
  double mean_prior = 0;         // their mean probability
  bool has_network = false;      // which gave that probability
  double area = 0;               // the cells of the image that they hold
  double spread = 0;             // of those cells
  double unexplained_area = 0;   // the cells that the other matches hold
  double extent = 0;  // their standard deviation along the narrower axis, in focal lengths

  double flat_share = 0;       // of the quality, that a rotation has; for F, a homography
  double parallax = INFINITY;  // log odds of a translation
  double parallax_spread = 1;  // the share of the inliers' spread that those with parallax have
  SecondMotion second_motion;

  // How far F lies from an essential matrix of centred cameras.
  double stretch = 0;          // one minus the ratio of its singular values
  double camera_surprise = 0;  // the same, against what a real calibration may cause
};

struct Finding {
  Estimate estimate;                 // the model and its covariance; `fundamental` relates rays
  std::optional<KernelModel> model;  // defines the inliers
  Evidence evidence;
  Column residuals = {};  // by the table's rows, if uncertain points give further inliers
};

// The amount and the spread of a model's inliers.
void measure_support(const Problem& problem, const Guidance& guidance, const Column& residuals,
                     double threshold, Evidence& evidence);

// The evidence that every model of two views has.
template <typename Model>
Evidence measure_evidence(const Search<Model>& search, const Fit<Model>& fit) {
  const Problem& problem = search.problem();
  const KernelModel model = fit.model.kernel();
  Evidence evidence;
  evidence.is_significant = is_significant(problem, search.guidance(), model, search.sample_size(),
                                           fit.cutoff, search.run());
  evidence.noise = noise_scale(fit) / problem.points.focal_length();
  const Column residuals = problem.points.residuals(model);
  const double threshold = search.run().options.threshold;
  measure_support(problem, search.guidance(), residuals, threshold, evidence);
  evidence.coherence = residual_coherence(problem, fit.model.matrix(), residuals, threshold);
  return evidence;
}

}  // namespace ars
