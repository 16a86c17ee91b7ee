#include "odometry/bundle_adjustment.hpp"

namespace ars::odometry {
namespace {

using Matrix43 = Eigen::Matrix<double, 4, 3>;
using Matrix63 = Eigen::Matrix<double, 6, 3>;

// The standard deviation of a triangulated landmark's inverse depth, over the scene's or its own.
constexpr double kTriangulated = 0.2;
constexpr double kFirstDamping = 1e-5;
constexpr double kGaugeDamping = 1e-8;  // holds a system in which no pose is fixed
constexpr double kConverged = 1e-9;     // relative change of the cost

double point_weight(const Keypoint& seen, double noise) {
  return 1 / (noise * noise * seen.spread * seen.spread);
}

// The point and the range are weighted apart, so that a wrong depth does not cost the bearing.
Vector3d robust_weights(const Keypoint& seen, const Vector3d& error, double noise) {
  const double weight = point_weight(seen, noise);
  const double point = weight * cauchy_weight(weight * error.head<2>().squaredNorm());
  return {point, point, seen.range_weight * cauchy_weight(seen.range_weight * error[2] * error[2])};
}

double guess_weight(const Landmark& landmark) {
  return landmark.is_triangulated ? 0 : 4 / (landmark.guess * landmark.guess);
}

double total_cost(const std::vector<Pose>& poses, const std::vector<Landmark*>& landmarks,
                  double noise) {
  double cost = 0;
  for (const Landmark* landmark : landmarks) {
    for (const auto& [keyframe, seen] : landmark->observations) {
      const Vector3d error = residual(seen, project(*landmark, poses[keyframe], seen.point));
      cost +=
          cauchy_loss(point_weight(seen, noise * landmark->spread) * error.head<2>().squaredNorm());
      if (seen.range_weight > 0) cost += cauchy_loss(seen.range_weight * error[2] * error[2]);
    }
    cost += guess_weight(*landmark) * std::pow(landmark->state.z() - landmark->guess, 2);
  }
  return cost;
}

// The normal equations of the poses, and what is needed to recover the landmarks' steps.
class ReducedSystem {
 public:
  ReducedSystem(const std::vector<Pose>& poses, const std::vector<int>& free, double noise,
                double damping, bool measures_terms)
      : poses_(poses),
        row_of_(poses.size(), -1),
        noise_(noise),
        damping_(damping),
        hessian_(Eigen::MatrixXd::Zero(6 * free.size(), 6 * free.size())),
        gradient_(Eigen::VectorXd::Zero(6 * free.size())),
        measures_terms_(measures_terms),
        by_terms_(Eigen::MatrixX4d::Zero(6 * free.size(), 4)) {
    for (std::size_t i = 0; i < free.size(); ++i) row_of_[free[i]] = static_cast<int>(6 * i);
  }

  void eliminate(const Landmark& landmark) {
    const std::size_t first = links_.size();
    Matrix3d hessian = Matrix3d::Zero();
    Vector3d gradient = Vector3d::Zero();
    Matrix43 terms_link = Matrix43::Zero();
    for (const auto& [keyframe, seen] : landmark.observations) {
      const Projection projection(landmark, poses_[keyframe], seen.point);
      const Vector3d error = residual(seen, projection.value);
      const Vector3d weights = robust_weights(seen, error, noise_ * landmark.spread);
      const Matrix3d weighted = weights.asDiagonal() * projection.by_state;
      hessian.noalias() += projection.by_state.transpose() * weighted;
      gradient.noalias() += weighted.transpose() * error;
      Matrix43 by_terms = Matrix43::Zero();  // transposed
      if (measures_terms_) {
        const Vector3d flow =
            projection.by_direction * landmark.flow(poses_[keyframe], projection.direction);
        // At the expected point: the seen one shares its noise with the error, which would bias
        // them.
        const Vector2d point = projection.value.head<2>();
        by_terms.topRows<2>() = point * flow.transpose();
        by_terms.bottomLeftCorner<2, 2>() = Vector2d(1, point.squaredNorm()) * point.transpose();
        const Matrix43 weighted_terms = by_terms * weights.asDiagonal();
        terms_.information.noalias() += weighted_terms * by_terms.transpose();
        terms_.weighted.noalias() += weighted_terms * error;
        terms_link.noalias() += by_terms * weighted;
      }
      const int row = row_of_[keyframe];
      if (row < 0) continue;
      const Matrix63 by_pose = projection.by_pose(landmark.state.z());
      const Matrix63 weighted_pose = by_pose * weights.asDiagonal();
      hessian_.block<6, 6>(row, row).noalias() += weighted_pose * by_pose.transpose();
      gradient_.segment<6>(row).noalias() += weighted_pose * error;
      if (measures_terms_)
        by_terms_.middleRows<6>(row).noalias() += weighted_pose * by_terms.transpose();
      links_.push_back({row, by_pose * weighted});
    }
    hessian(2, 2) += guess_weight(landmark);
    gradient[2] += guess_weight(landmark) * (landmark.guess - landmark.state.z());
    hessian.diagonal() *= 1 + damping_;
    hessian.diagonal().array() += 1e-9;
    const Matrix3d inverse = hessian.inverse();
    if (measures_terms_) {
      terms_.information.noalias() -= terms_link * inverse * terms_link.transpose();
      terms_.weighted.noalias() -= terms_link * (inverse * gradient);
    }
    for (std::size_t i = first; i < links_.size(); ++i) {
      const Matrix63 gain = links_[i].block * inverse;
      gradient_.segment<6>(links_[i].row).noalias() -= gain * gradient;
      if (measures_terms_)
        by_terms_.middleRows<6>(links_[i].row).noalias() -= gain * terms_link.transpose();
      for (std::size_t j = first; j < links_.size(); ++j) {
        if (links_[j].row > links_[i].row) continue;  // only the lower triangle is read
        hessian_.block<6, 6>(links_[i].row, links_[j].row).noalias() -=
            gain * links_[j].block.transpose();
      }
    }
    points_.push_back({inverse, gradient, links_.size()});
  }

  // The landmarks come in the order of their elimination.
  void step(std::vector<Pose>& poses, const std::vector<Landmark*>& landmarks) {
    hessian_.diagonal() *= 1 + damping_;
    hessian_.diagonal().array() += 1e-9;
    const Eigen::LDLT<Eigen::MatrixXd> factors(hessian_);
    const Eigen::VectorXd change = factors.solve(gradient_);
    for (int i = 0; i < 4 && measures_terms_; ++i) {  // eliminates the poses from its equations
      const Eigen::VectorXd link = by_terms_.col(i), solved = factors.solve(link);
      terms_.weighted[i] -= link.dot(change);
      for (int j = 0; j < 4; ++j) terms_.information(i, j) -= solved.dot(by_terms_.col(j));
    }
    for (std::size_t i = 0; i < poses.size(); ++i) {
      if (row_of_[i] >= 0) poses[i] = poses[i].moved(change.segment<6>(row_of_[i]));
    }
    for (std::size_t i = 0, link = 0; i < landmarks.size(); ++i) {
      Vector3d gradient = points_[i].gradient;
      for (; link < points_[i].links_end; ++link) {
        gradient.noalias() -= links_[link].block.transpose() * change.segment<6>(links_[link].row);
      }
      landmarks[i]->state += points_[i].inverse * gradient;
    }
  }

  // After `step`.
  CameraEvidence terms(double cost) const {
    Eigen::Vector4d held;
    held << poses_.front().readout, poses_.front().lens;
    return {terms_.information, terms_.weighted + terms_.information * held, cost};
  }

 private:
  struct Link {
    int row;
    Matrix63 block;
  };
  struct Point {
    Matrix3d inverse;
    Vector3d gradient;
    std::size_t links_end;
  };

  const std::vector<Pose>& poses_;
  std::vector<int> row_of_;
  double noise_, damping_;
  Eigen::MatrixXd hessian_;
  Eigen::VectorXd gradient_;
  bool measures_terms_;
  Eigen::MatrixX4d by_terms_;
  CameraEvidence terms_;  // of a change to them
  std::vector<Link> links_;
  std::vector<Point> points_;
};

}  // namespace

double bundle_adjust(std::vector<Pose>& poses, const std::vector<int>& free,
                     const std::vector<Landmark*>& landmarks, double noise, int iterations) {
  double cost = total_cost(poses, landmarks, noise), damping = kFirstDamping;
  std::vector<Vector3d> states(landmarks.size());
  for (int iteration = 0; iteration < iterations && !free.empty(); ++iteration) {
    ReducedSystem system(poses, free, noise, damping, false);
    for (std::size_t i = 0; i < landmarks.size(); ++i) {
      states[i] = landmarks[i]->state;
      system.eliminate(*landmarks[i]);
    }
    std::vector<Pose> moved = poses;
    system.step(moved, landmarks);
    const double new_cost = total_cost(moved, landmarks, noise);
    if (new_cost < cost) {
      const bool has_converged = cost - new_cost < kConverged * cost;
      poses = moved;
      cost = new_cost;
      if (has_converged) break;
    } else {  // also for NaN
      for (std::size_t i = 0; i < landmarks.size(); ++i) landmarks[i]->state = states[i];
      damping *= 300;
    }
  }
  return cost;
}

CameraEvidence measure_camera(const std::vector<Pose>& poses,
                              const std::vector<Landmark*>& landmarks, double noise) {
  std::vector<int> all;
  for (const Landmark* landmark : landmarks) {
    for (const Observation& seen : landmark->observations) {
      if (!std::count(all.begin(), all.end(), seen.keyframe)) all.push_back(seen.keyframe);
    }
  }
  if (all.empty()) return {};
  ReducedSystem system(poses, all, noise, kGaugeDamping, true);
  for (const Landmark* landmark : landmarks) system.eliminate(*landmark);
  std::vector<Pose> moved = poses;
  system.step(moved, {});
  return system.terms(total_cost(poses, landmarks, noise));
}

void refine_landmark(Landmark& landmark, const std::vector<Pose>& poses, double noise,
                     int iterations) {
  for (int iteration = 0; iteration < iterations; ++iteration) {
    Matrix3d hessian = Matrix3d::Zero();
    Vector3d gradient = Vector3d::Zero();
    for (const auto& [keyframe, seen] : landmark.observations) {
      const Projection projection(landmark, poses[keyframe], seen.point);
      const Vector3d error = residual(seen, projection.value);
      // A guess may be far off, and the observation that corrects it is no outlier.
      const bool is_robust = landmark.is_triangulated || iteration > 0;
      const Vector3d weights =
          robust_weights(seen, is_robust ? error : Vector3d::Zero(), noise * landmark.spread);
      const Matrix3d weighted = weights.asDiagonal() * projection.by_state;
      hessian.noalias() += projection.by_state.transpose() * weighted;
      gradient.noalias() += weighted.transpose() * error;
    }
    const double prior = 1 / (landmark.guess * landmark.guess);
    hessian(2, 2) += prior;
    landmark.covariance = hessian.inverse();
    const double limit = kTriangulated * std::max(landmark.guess, std::abs(landmark.state.z()));
    landmark.is_triangulated = landmark.covariance(2, 2) < limit * limit;
    // On a triangulated landmark the prior only damps: a pull would add up to a drift of scale.
    if (!landmark.is_triangulated) gradient[2] += prior * (landmark.guess - landmark.state.z());
    landmark.state += landmark.covariance * gradient;
  }
}

double squared_error(const Landmark& landmark, const Observation& observation,
                     const std::vector<Pose>& poses, double noise) {
  const Keypoint& seen = observation.keypoint;
  const Vector3d error = residual(seen, project(landmark, poses[observation.keyframe], seen.point));
  return point_weight(seen, noise) * error.head<2>().squaredNorm();
}

}  // namespace ars::odometry
