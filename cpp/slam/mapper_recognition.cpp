// The part of Mapper that recognises a place by the index, and verifies it.
#include "slam/agreement.hpp"
#include "slam/mapper.hpp"

namespace ars::slam {
namespace {

constexpr double kVoteShare = 0.12;             // of the most
constexpr int kConsidered = 12, kAttempts = 3;  // keyframes for a view, and those that are verified
constexpr double kRival = 0.7;                  // of the best place's inliers
constexpr double kSystematic = 1e-4;  // the doubt beyond which drift grows as the distance does
constexpr double kMaxTilt = 0.1;      // radians

}  // namespace

// The best of the places that the index suggests.
std::optional<Mapper::Link> Mapper::recognise(const View& view, const Verifier& verifier,
                                              const PoseGraph::Paths& known) const {
  const std::vector<Node>& nodes = atlas_.graph.nodes;
  std::vector<std::pair<double, int>> ranked = atlas_.resembling(view.descriptors);
  const double least = ranked.empty() ? 0 : kVoteShare * ranked[0].first;
  const auto is_hinted = [&](int number) {
    return hint_ && nodes[number].is_placed && apart(number, *hint_) < kMaxSeparation;
  };
  std::stable_partition(ranked.begin(), ranked.end(),
                        [&](const auto& one) { return is_hinted(one.second); });
  std::vector<Link> found;
  PoseGraph::Paths paths;
  int considered = 0, attempts = 0;
  for (const auto& one : ranked) {
    const int number = one.second;
    const bool is_own = tie_ && nodes[number].part == nodes[tie_->keyframe].part;
    const bool is_wanted = options_.is_map_fixed ? nodes[number].is_placed
                                                 : options_.closes_loops || number < int(loaded_);
    const auto is_found = [&](const Link& link) {
      return nodes[link.keyframe].part == nodes[number].part &&
             apart(number, pose_of(link.tie())) < kMaxSeparation;
    };
    if (one.first < least || !is_wanted || known.count(number) ||
        std::any_of(found.begin(), found.end(), is_found)) {
      continue;
    }
    if (++considered > kConsidered || attempts == kAttempts) break;
    std::optional<Relation> expected;
    if (is_own) {
      if (paths.empty()) paths = atlas_.graph.paths_from(tie_->keyframe, INFINITY, SIZE_MAX);
      expected = drifted(number, paths);
      const double depth = atlas_.keyframes()[number].depth;
      const double reach = 1 + std::sqrt(kDriftGate * doubt_of(expected->covariance, depth));
      if (separation(expected->value, reach * depth) > reach * kMaxSeparation) continue;
    }
    ++attempts;
    if (auto link = verify(number, view, verifier, expected)) {
      const bool has_coasted_there =
          view.has_coasted && number >= int(loaded_) && distance(*link, view.guess) < kSamePlace;
      link->is_expected = is_own || is_hinted(number) || has_coasted_there;
      if (is_hinted(number)) return link;
      found.push_back(*link);
    }
  }
  const auto best = std::max_element(found.begin(), found.end(), [](const Link& a, const Link& b) {
    return a.inliers.size() < b.inliers.size();
  });
  if (found.empty() || is_ambiguous(*best, found)) return std::nullopt;
  return *best;
}

// The view in a keyframe's frame by way of the graph, with all the drift on that way.
Relation Mapper::drifted(int keyframe, const PoseGraph::Paths& paths) const {
  Relation expected = atlas_.graph.start_from(keyframe, paths) * tie_->relation;
  const double turn = expected.covariance.diagonal().segment<3>(3).mean();
  expected.covariance *= 1 + std::min(turn / kSystematic, 3.0);
  return expected;
}

// A link, if the images are convincing, and metres, gravity and the drift allow it.
std::optional<Mapper::Link> Mapper::verify(int number, const View& view, const Verifier& verifier,
                                           const std::optional<Relation>& expected) const {
  const Keyframe& keyframe = atlas_.keyframes()[number];
  const Held& known = atlas_.graph.nodes[number].held;
  const Held both{known.scale && view.held.scale, known.tilt && view.held.tilt};
  const auto overlap = verifier.recognise(keyframe, both.scale ? 1 : keyframe.depth / view.depth);
  if (!overlap || !overlap->is_convincing()) return std::nullopt;
  Link link{*overlap, number};
  const Similarity pose = pose_of(link.tie());
  const Vector7d unexplained = pose.change_to(respecting(both, view, pose));
  if (both.scale) allow_for_metres(link.relation);

  if (std::abs(unexplained[6]) > kMaxMetresDiffer || unexplained.segment<3>(3).norm() > kMaxTilt ||
      (expected && !(expected->distance_to(link.relation) < kDriftGate))) {
    return std::nullopt;
  }
  return link;
}

// The separation of a pose in the map from the link's.
double Mapper::distance(const Link& link, const Similarity& pose) const {
  const double depth = atlas_.keyframes()[link.keyframe].depth / link.relation.value.scale;
  return separation(pose_of(link.tie()).inverse() * pose, depth);
}

// Of two places that look the same, either may be the wrong one.
bool Mapper::is_ambiguous(const Link& best, const std::vector<Link>& found) const {
  const std::vector<Node>& nodes = atlas_.graph.nodes;

  return std::any_of(found.begin(), found.end(), [&](const Link& other) {
    return nodes[other.keyframe].part == nodes[best.keyframe].part &&
           other.inliers.size() > kRival * best.inliers.size() &&
           distance(best, pose_of(other.tie())) > kSamePlace;
  });
}

}  // namespace ars::slam
