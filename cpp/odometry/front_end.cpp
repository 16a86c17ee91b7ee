#include "odometry/front_end.hpp"

#include <map>
#include <stdexcept>

#include "estimation/estimate.hpp"
#include "matching/matcher.hpp"
#include "odometry/estimators.hpp"
#include "shipped/shipped_prior.hpp"

namespace ars::odometry {
namespace {

constexpr double kMinSupport = 20;     // matches that move like their neighbours
constexpr double kFadedSupport = 0.5;  // of the support that the reference first had
constexpr float kMaxSnnRatio = 0.95f;  // as in match_features

struct PixelMatches {
  std::vector<Vector2d> points1, points2;
  std::vector<double> snn_ratio, scale1, scale2, angle1, angle2;

  MatchTable table() const {
    const auto column = [](const auto& values) {
      return values.empty() ? nullptr : reinterpret_cast<const double*>(values.data());
    };
    return {int(points1.size()), column(points1), column(points2), column(snn_ratio), nullptr,
            column(scale1),      column(scale2),  column(angle1),  column(angle2)};
  }
};

template <typename Value>
Descriptors<Value> rows_of(const std::vector<Value>& values, const Detections& found) {
  return {values.data(), int(found.pixels.size()), found.length};
}

PixelMatches match_detections(const Detections& first, const Detections& second) {
  PixelMatches matches;
  if (first.pixels.empty() || second.pixels.empty()) return matches;
  if (first.length != second.length || first.floats.empty() != second.floats.empty()) {
    throw std::invalid_argument(
        "these features are of another kind than the last frame's: use one detector for all");
  }
  Links links = match_ids(first.ids, second.ids);
  if (first.length > 0) {
    for (const auto& [i, j, ratio] :
         first.floats.empty() ? match_descriptors(rows_of(first.bytes, first),
                                                  rows_of(second.bytes, second), best_isa())
                              : match_descriptors(rows_of(first.floats, first),
                                                  rows_of(second.floats, second), best_isa())) {
      if (ratio > kMaxSnnRatio) continue;
      links.emplace_back(i, j);
      matches.snn_ratio.push_back(ratio);
    }
  }
  for (const auto& [i, j] : links) {
    matches.points1.push_back(first.pixels[i].cast<double>());
    matches.points2.push_back(second.pixels[j].cast<double>());
    if (!first.scale.empty() && !second.scale.empty()) {
      matches.scale1.push_back(first.scale[i]), matches.scale2.push_back(second.scale[j]);
    }
    if (!first.angle.empty() && !second.angle.empty()) {
      matches.angle1.push_back(first.angle[i]), matches.angle2.push_back(second.angle[j]);
    }
  }
  return matches;
}

// In single precision, as the message has it. `volatile` keeps the rounding from being optimised
// out.
Vector3d as_sent(const Vector3d& ray) {
  return ray.unaryExpr([](double value) -> double {
    const volatile float rounded = static_cast<float>(value);
    return rounded;
  });
}

Pair estimate_pair(const PixelMatches& matches, const Camera& camera1, const Camera& camera2,
                   const std::optional<ExpectedTurn>& turn) {
  ars::Options options;
  if (turn) options.rotation_prior = RotationPrior::from_rotation(turn->rotation, turn->sigma);
  const Estimate found = estimate<ars::Pose>(matches.table(), camera1, camera2,
                                             {nullptr, &shipped_prior(), true}, options);
  Pair pair = Pair::from(found);
  for (std::size_t i = 0; i < found.inliers.size() && pair.rotation; ++i) {
    if (!found.inliers[i]) continue;
    pair.rays1.push_back(as_sent(camera1.ray(matches.points1[i])));
    pair.rays2.push_back(as_sent(camera2.ray(matches.points2[i])));
  }
  return pair;
}

}  // namespace

std::optional<ReferenceChoice::Key> ReferenceChoice::add(
    Key frame, double min_parallax, const std::function<Overlap(Key)>& overlap) {
  if (!reference_) {
    reference_ = frame;
    return std::nullopt;
  }
  Key chosen = *reference_;
  Overlap best = overlap(chosen);
  for (const Key spare : spares_) {
    if (best.support >= kMinSupport) break;
    const Overlap other = overlap(spare);
    if (other.support > best.support) best = other, chosen = spare;
  }
  if (best.support < kMinSupport) {
    // The reference may match again after a flash; if not, tracking restarts from here.
    spares_.resize(std::min<std::size_t>(spares_.size(), 1));
    spares_.push_back(frame);
    return chosen;
  }
  if (chosen != *reference_ || first_support_ == 0) first_support_ = best.support;
  reference_ = chosen, spares_ = {frame};
  if (best.parallax >= min_parallax || best.support < kFadedSupport * first_support_) {
    reference_ = frame, spares_ = {}, first_support_ = 0;
  }
  return chosen;
}

std::vector<ReferenceChoice::Key> ReferenceChoice::held() const {
  std::vector<Key> keys = spares_;
  if (reference_) keys.insert(keys.begin(), *reference_);
  return keys;
}

std::optional<FrontEnd::Paired> FrontEnd::add(Capture capture, FramePtr frame, const Guide& guide) {
  using Key = ReferenceChoice::Key;
  const auto held = [&](Key key) -> Held& {
    return *std::find_if(held_.begin(), held_.end(), [&](auto& one) { return one.key == key; });
  };
  std::map<Key, PixelMatches> tried;
  const std::optional<Key> chosen = choice_.add(count_, min_parallax_, [&](Key key) {
    const PixelMatches& matches = tried[key] =
        match_detections(*held(key).capture.detections, *capture.detections);
    std::vector<std::array<double, 4>> rows;
    for (std::size_t i = 0; i < matches.points1.size(); ++i) {
      const Vector2d &first = matches.points1[i], &second = matches.points2[i];
      rows.push_back({first.x(), first.y(), second.x(), second.y()});
    }
    return measure_overlap(std::move(rows));
  });
  std::optional<Paired> paired;
  if (chosen) {
    const Held& reference = held(*chosen);
    paired = {reference.frame, estimate_pair(tried[*chosen], reference.capture.camera,
                                             capture.camera, guide(reference.capture.stamp_ns))};
  }
  capture.depth = {}, capture.right.reset();
  held_.push_back({count_++, std::move(capture), std::move(frame)});
  const std::vector<Key> keys = choice_.held();
  const auto is_let_go = [&](const Held& one) {
    return !std::count(keys.begin(), keys.end(), one.key);
  };
  held_.erase(std::remove_if(held_.begin(), held_.end(), is_let_go), held_.end());
  return paired;
}

}  // namespace ars::odometry
