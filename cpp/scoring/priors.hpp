// Priors on a model's parameters. They enter the quality and the normal equations as one more
// residual, so that the search, the refinement and the covariance all see them.
#pragma once

#include "geometry/rotation_prior.hpp"
#include "scoring/kernels.hpp"

namespace ars {

struct ModelPriors {
  const RotationPrior* rotation = nullptr;
  double weight = 1;

  bool apply_to(const KernelModel& model) const {
    return model.relation == Relation::focal ||
           (rotation &&
            (model.relation == Relation::essential || model.relation == Relation::rotation));
  }
  // The residual, in pixels, that one standard deviation counts as.
  double pixels(double cutoff) const;
  // What they take from the quality.
  double cost(const KernelModel& model, double cutoff) const;
  void add_to(NormalEquations& equations, const KernelModel& model, double cutoff) const;
};

}  // namespace ars
