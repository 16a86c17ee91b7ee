// Chooses the reference frame that each new frame is matched with, and estimates their pair.
#pragma once

#include <functional>

#include "odometry/capture.hpp"
#include "odometry/overlap.hpp"
#include "odometry/pair.hpp"

namespace ars::odometry {

// Holds a reference until there is enough parallax. Frames are known by the caller's keys. The
// choice depends on the matches alone, so a live run and a replay make the same.
class ReferenceChoice {
 public:
  using Key = std::int64_t;

  // The frame's reference, however poor; the first frame has none. `overlap` matches it with one.
  std::optional<Key> add(Key frame, double min_parallax,
                         const std::function<Overlap(Key)>& overlap);
  // The frames that can still be references: three at most.
  std::vector<Key> held() const;

 private:
  std::optional<Key> reference_;
  std::vector<Key> spares_;  // tried in turn when the reference no longer matches
  double first_support_ = 0;
};

// As the estimator's prior: x2 = rotation x1, give or take `sigma` radians.
struct ExpectedTurn {
  Matrix3d rotation;
  double sigma;
};

// The same with the package's matcher, or by track id, and its estimator and network.
class FrontEnd {
 public:
  struct Paired {
    FramePtr reference;
    Pair pair;
  };

  // What is known of the rotation since the reference with this stamp.
  using Guide = std::function<std::optional<ExpectedTurn>(std::int64_t)>;

  explicit FrontEnd(double min_parallax) : min_parallax_(min_parallax) {}

  // Throws std::invalid_argument, and changes nothing, for descriptors that cannot be matched.
  std::optional<Paired> add(Capture capture, FramePtr frame, const Guide& guide);

 private:
  struct Held {
    ReferenceChoice::Key key;
    Capture capture;
    FramePtr frame;
  };

  double min_parallax_;
  ReferenceChoice choice_;
  ReferenceChoice::Key count_ = 0;
  std::vector<Held> held_;
};

}  // namespace ars::odometry
