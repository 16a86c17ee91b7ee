// A fixed-lag smoother over the latest states in time: pose, velocity, biases and the map's unit,
// with the time shift and the mounting. The IMU and the map's steps join each state to the next,
// so one pass of Schur complements solves it, and what leaves it stays as a prior.
#pragma once

#include "odometry/inertial_factors.hpp"
#include "odometry/view.hpp"

namespace ars::odometry {

class InertialWindow {
 public:
  struct Node {
    InertialState state;
    View view;
    std::int64_t map = -1;  // whose unit the state has
    double guess = 1;       // of that unit
    double doubt = 1;       // its standard deviation
    // Since the node before.
    Preintegration imu;
    MatrixXd whitening;
    double surprise = 0;  // the chi-squared of that link, for each degree of freedom
    double weight = 0;    // zero until its innovation has been seen
  };

  // `sigmas` are of the first state, and then the shared terms.
  InertialWindow(const ImuOptions& options, const View& view, const InertialState& first,
                 const SharedTerms& shared, const VectorXd& sigmas);

  // False if the samples have a gap, or the solution is not finite. The window is then useless.
  bool add(const View& view, const ImuLog& log, const Refresh& refresh);

  // Where the next solution starts. From far off, it might find another minimum.
  void guess_shift(double shift) { shared_.shift = shift; }

  const std::deque<Node>& nodes() const { return nodes_; }
  const SharedTerms& shared() const { return shared_; }
  // Of the last state and the shared terms; wider if the residuals are larger than expected.
  const MatrixXd& covariance() const { return covariance_; }
  // The median surprise of the latest nodes that the images have joined, or nothing without enough.
  std::optional<double> misfit(std::size_t count) const;
  // The standard deviations by which the last solution wanted a unit below zero.
  double reversal() const { return reversal_; }

 private:
  // The normal equations of one state and the shared terms, from all that came before.
  struct Belief {
    MatrixXd information;
    VectorXd gradient;
    double explained = 0;           // by the best change
    double unit = 0, variance = 0;  // the marginal of the unit's change

    void summarise();
  };
  // What gives a state's change, once that of the next one and the shared terms is known.
  struct Elimination {
    MatrixXd gain;
    VectorXd offset;
  };

  bool follow_shift(const ImuLog& log);
  bool integrate(std::size_t at, const ImuLog& log);
  Belief prior() const;
  Belief advance(const Belief& before, std::size_t at, Elimination& elimination);
  void marginalise();
  // Returns how far the solution moved, in rough radians.
  double iterate();

  ImuOptions options_;
  std::deque<Node> nodes_;
  SharedTerms shared_;
  // The prior, about these values.
  Belief prior_;
  InertialState prior_state_;
  SharedTerms prior_shared_;
  MatrixXd covariance_;
  double reversal_ = 0;
};

// The angular velocity just before the instant, with less noise than one sample has.
Vector3d recent_rate(const ImuLog& log, const Instant& instant);

}  // namespace ars::odometry
