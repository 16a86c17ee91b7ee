#include "slam/mapper.hpp"

#include <utility>

#include "slam/agreement.hpp"

namespace ars::slam {
namespace {

// Keyframes within this doubt of the camera are found by projection, and others by the index.
constexpr double kNearDoubt = 0.012 * 0.012;
constexpr std::size_t kMaxNear = 150;
constexpr double kMaxSlack = 0.05;  // radians
constexpr std::size_t kNearest = 2, kMaxLinks = 3;
constexpr double kCovered = 0.9;  // the separation from a keyframe within which none is added
constexpr std::size_t kCoveringInliers = 30;
constexpr int kAgreeing = 3, kMaxMissed = 2;  // views
constexpr int kSameVisit = 4;                 // keyframes before and after
constexpr double kTrackedShare = 0.2;         // of the inliers
constexpr int kMaxUnconfirmed = 8;            // views
constexpr double kMaxDoubt = 0.1 * 0.1;       // of a camera that counts as localised
constexpr double kKnownScale = 0.3;           // the standard deviation of its logarithm
constexpr double kStrained = 50;
constexpr int kAbsence = 20;  // views, after which a return is reported as a loop

void set_scale_sigma(Relation& relation, double sigma) {
  relation.covariance.row(6).setZero(), relation.covariance.col(6).setZero();
  relation.covariance(6, 6) = sigma * sigma;
}

bool lacks_scale(const Tie& tie) {
  return tie.relation.covariance(6, 6) > kKnownScale * kKnownScale;
}

}  // namespace

Mapper::Mapper(const Options& options, Atlas atlas)
    : options_(options),
      atlas_(std::move(atlas)),
      loaded_(atlas_.keyframes().size()),
      first_reckoned_(loaded_),
      visits_(loaded_) {
  for (const Keyframe& keyframe : atlas_.keyframes()) {
    for (const LandmarkId id : keyframe.landmarks) first_id_ = std::max(first_id_, id + 1);
  }
}

Outcome Mapper::add(View view) {
  const Verifier verifier(view);
  const std::optional<Tie> kept = view.has_jumped ? tie_across_jump(view, verifier) : std::nullopt;
  advance(view);
  if (kept) tie_ = kept;
  PoseGraph::Paths near;
  std::vector<Link> links = follow_tie(view, verifier, near);
  // A fixed map that bears the camera out has nothing more to tell.
  const bool is_borne_out = options_.is_map_fixed && !links.empty();
  if (is_borne_out) candidate_.reset();
  const std::vector<Link> distant =
      is_borne_out ? std::vector<Link>() : follow_candidate(view, verifier, near);
  std::optional<Loop> loop;
  if (!distant.empty() && candidate_->agreed >= kAgreeing && candidate_->is_backed) {
    const Link& link = distant[0];
    const double correction = (pose_of(link.tie()).centre - view.guess.centre).norm();
    if (close(view, link) || !visits_[link.keyframe].has_loop)
      loop = loop_of(view, link, correction);
    links.insert(links.end(), distant.begin(), distant.end());
  }
  place(view, links);
  for (const Link& link : links) {
    const Visits& visits = visits_[link.keyframe];
    if (!loop && !visits.has_loop && link.is_convincing() &&
        view_count_ - std::max(visits.last, last_loop_) > kAbsence) {
      loop = loop_of(view, link, (pose_of(*tie_).centre - view.guess.centre).norm());
    }
    visits_[link.keyframe].last = view_count_;
  }
  // The larger the graph, the longer a small strain may wait.
  if (tie_ && strain_[atlas_.graph.nodes[tie_->keyframe].part] > kStrained &&
      view_count_ - last_solved_ > 5 + std::int64_t(visits_.size() / 20)) {
    optimise();
  }
  Outcome result = outcome();
  if (options_.closes_loops && !options_.is_map_fixed) result.loop = std::move(loop);

  return result;
}

Outcome Mapper::settle() {
  optimise();
  return outcome();
}

// The odometry has left a new map for an old one, but the camera still sees the last keyframe's
// place. A part that only coasting had placed follows the jump.
std::optional<Tie> Mapper::tie_across_jump(const View& view, const Verifier& verifier) {
  const auto link = tie_ ? verify(tie_->keyframe, view, verifier, std::nullopt) : std::nullopt;
  if (!link) return std::nullopt;
  const int part = atlas_.graph.nodes[link->keyframe].part;
  if (part > 0 && part >= int(first_reckoned_)) {
    const Held held = held_of(view);
    const Similarity change =
        respecting(held, view, view.guess) * respecting(held, view, pose_of(link->tie())).inverse();
    move_part(part, change);
  }
  return link->tie();
}

void Mapper::advance(View& view) {
  ++view_count_;
  for (LandmarkId& id : view.landmarks) id += id == odometry::kNoLandmark ? 0 : first_id_;
  if (!loaded_) atlas_.held.scale |= view.held.scale, atlas_.held.tilt |= view.held.tilt;
  if (view.hint) hint_ = view.hint;
  if (!view.step) {
    tie_.reset(), candidate_.reset();
    reckoned_ = {}, first_reckoned_ = visits_.size();
    return;
  }
  reckoned_ = reckoned_ * view.step->value;
  for (Tie* tie : {tie_ ? &*tie_ : nullptr, candidate_ ? &candidate_->tie : nullptr}) {
    if (!tie) continue;
    Relation& relation = tie->relation;
    // One camera without ranges: guess its unit anew, from how deep it takes the scene to be.
    if (!held_of(view).scale && lacks_scale(*tie)) {
      relation.value.scale = atlas_.keyframes()[tie->keyframe].depth / view.depth;
      set_scale_sigma(relation, 1);
    }
    relation = relation * *view.step;
  }
}

// The view's links where the odometry has led. `near` becomes the keyframes that need no index.
std::vector<Mapper::Link> Mapper::follow_tie(const View& view, const Verifier& verifier,
                                             PoseGraph::Paths& near) {
  if (!tie_) return {};
  near = atlas_.graph.paths_from(tie_->keyframe, kNearDoubt, kMaxNear);
  std::vector<Link> links = links_near(*tie_, near, view, verifier);
  const auto is_in_sight = [&](const auto& one) {
    return apart(one.first, pose_of(*tie_)) < kSamePlace;
  };
  unconfirmed_ =
      links.empty() ? unconfirmed_ + std::any_of(near.begin(), near.end(), is_in_sight) : 0;
  if (links.empty() && doubt(*tie_) > kNearDoubt) near.clear();
  // The camera is not where it seemed to be, and must be free to be found anywhere.
  if (options_.is_map_fixed && unconfirmed_ >= kMaxUnconfirmed)
    tie_.reset(), near.clear(), unconfirmed_ = 0;
  return links;
}

// With the keyframes that the view is nearest to, best first. The last must be of another visit, so
// that a path which runs beside an earlier one stays tied to it.
std::vector<Mapper::Link> Mapper::links_near(const Tie& tie, const PoseGraph::Paths& near,
                                             const View& view, const Verifier& verifier) const {
  const Similarity pose = pose_of(tie);
  std::vector<std::pair<double, int>> ranked;
  for (const auto& [number, edge] : near) ranked.emplace_back(apart(number, pose), number);
  std::sort(ranked.begin(), ranked.end());
  std::vector<Link> links;
  std::size_t tried = 0;
  for (const auto& [separated, number] : ranked) {
    if (tried >= kNearest && std::abs(number - tie.keyframe) <= kSameVisit) continue;
    if (separated > kMaxSeparation || ++tried > kMaxLinks) break;
    const Keyframe& keyframe = atlas_.keyframes()[number];
    const Relation expected = atlas_.graph.start_from(number, near) * tie.relation;
    const double slack = 3 * std::sqrt(doubt_of(expected.covariance, keyframe.depth));
    auto overlap = verifier.find_near(keyframe, expected.value, std::min(slack, kMaxSlack));
    if (!overlap) continue;
    std::size_t tracked = 0;
    for (const auto& [known, seen] : overlap->inliers)
      tracked += keyframe.landmarks[known] == view.landmarks[seen];
    // The odometry still has these landmarks, and has adjusted them with many more.
    if (number >= int(first_reckoned_) && tracked > kTrackedShare * overlap->inliers.size()) {
      overlap->relation.value = visits_[number].reckoned.inverse() * reckoned_;
    }
    if (held_of(view).scale) allow_for_metres(overlap->relation);
    if (expected.distance_to(overlap->relation) < kDriftGate) links.push_back({*overlap, number});
  }
  std::stable_sort(links.begin(), links.end(), [](const Link& a, const Link& b) {
    return a.inliers.size() > b.inliers.size();
  });
  return links;
}

// The view's links with a place beyond the `known` keyframes: the candidate, or a new one.
std::vector<Mapper::Link> Mapper::follow_candidate(const View& view, const Verifier& verifier,
                                                   const PoseGraph::Paths& known) {
  std::vector<Link> links;
  if (candidate_) {
    PoseGraph::Paths near = atlas_.graph.paths_from(candidate_->tie.keyframe, kNearDoubt, kMaxNear);
    links = links_near(candidate_->tie, near, view, verifier);
    const auto is_no_news = [&](const Link& link) { return known.count(link.keyframe); };
    links.erase(std::remove_if(links.begin(), links.end(), is_no_news), links.end());
    const auto best = std::find_if(links.begin(), links.end(), std::mem_fn(&Link::is_convincing));
    if (best != links.end()) {
      std::iter_swap(links.begin(), best);
      candidate_->tie = links[0].tie(), ++candidate_->agreed;
    } else {
      links.clear();
      if (++candidate_->missed >= kMaxMissed) candidate_.reset();
    }
  }
  if (!candidate_) {
    if (const auto link = recognise(view, verifier, known)) {
      links = {*link}, candidate_ = {link->tie(), {}, link->is_expected};
    }
  }
  if (links.empty()) return links;
  for (const Link& link : links) {
    candidate_->is_backed |=
        link.keyframe < int(loaded_) ? link.is_compelling() : link.is_overwhelming();
  }
  if (tie_) candidate_->edges.push_back(edge_between(links[0].tie(), *tie_));
  if (candidate_->edges.size() > kAgreeing) candidate_->edges.erase(candidate_->edges.begin());
  return links;
}

// Accepts the candidate. Gives whether the graph has learnt anything.
bool Mapper::close(const View& view, const Link& link) {
  const std::vector<Edge> edges = std::exchange(candidate_, std::nullopt)->edges;
  hint_.reset();
  if (!tie_ || options_.is_map_fixed) {
    tie_ = link.tie();
    return false;
  }
  const PoseGraph& graph = atlas_.graph;
  if (graph.nodes[tie_->keyframe].part != graph.nodes[link.keyframe].part) join(view, link);
  const std::size_t before = graph.edges().size();
  for (const Edge& edge : edges) {
    if (!graph.are_adjacent(edge.first, edge.second)) add_edge(edge);
  }
  optimise();
  return graph.edges().size() > before;
}

// Moves the later of the two parts onto the other, or the one whose place is unknown.
void Mapper::join(const View& view, const Link& link) {
  std::vector<Node>& nodes = atlas_.graph.nodes;
  Node kept = nodes[link.keyframe], moved = nodes[tie_->keyframe];
  Similarity to = pose_of(link.tie()), from = pose_of(*tie_);
  if (std::pair(!kept.is_placed, kept.part) > std::pair(!moved.is_placed, moved.part)) {
    std::swap(kept, moved), std::swap(to, from);
  }
  const Held held = held_of(view);
  move_part(moved.part, respecting(held, view, to) * respecting(held, view, from).inverse());
  const int part = std::min(kept.part, moved.part);
  for (Node& node : nodes) {
    if (node.part == moved.part) node.is_placed = kept.is_placed;
    if (node.part == moved.part || node.part == kept.part) node.part = part;
  }
  strain_[part] += kStrained;
}

// Metres and gravity that are new to a part hold for all of it. Its first keyframe keeps its place.
void Mapper::settle_part(const View& view, const Tie& tie) {
  const std::vector<Node>& nodes = atlas_.graph.nodes;
  const int part = nodes[tie.keyframe].part;
  if (part < int(loaded_)) return;
  Held news = held_of(view);
  for (auto node = nodes.rbegin(); node != nodes.rend() && (news.scale || news.tilt); ++node) {
    if (node->part == part) news.scale &= !node->held.scale, news.tilt &= !node->held.tilt;
  }
  if (!news.scale && !news.tilt) return;
  Similarity change = respecting(news, view, pose_of(tie)) * pose_of(tie).inverse();
  change.centre += nodes[part].pose.centre - change * nodes[part].pose.centre;
  move_part(part, change);
}

void Mapper::move_part(int part, const Similarity& change) {
  for (Node& node : atlas_.graph.nodes) {
    if (node.part == part) node.pose = change * node.pose;
  }
  first_changed_ = 0;
}

// Weighs the odometry's step against the links, and adds a keyframe if the view is new.
void Mapper::place(const View& view, const std::vector<Link>& links) {
  if (!tie_) {
    // A candidate is likely to hold, and then no new part is needed.
    if (!candidate_ || candidate_->missed || !candidate_->is_backed) store(view, links, view.guess);
    return;
  }
  const std::vector<Node>& nodes = atlas_.graph.nodes;
  const auto in_frame_of = [&](int keyframe, const Tie& tie) {
    return Relation{nodes[keyframe].pose.inverse() * nodes[tie.keyframe].pose} * tie.relation;
  };
  Tie fused = *tie_;
  if (!links.empty()) fused = {links[0].keyframe, in_frame_of(links[0].keyframe, *tie_)};
  bool is_covered = false;
  for (const Link& link : links) {
    fused.relation = fused.relation.fused(in_frame_of(fused.keyframe, link.tie()));
    is_covered |=
        link.inliers.size() >= kCoveringInliers &&
        separation(link.relation.value, atlas_.keyframes()[link.keyframe].depth) < kCovered;
  }
  settle_part(view, fused);
  const Similarity pose = respecting(held_of(view), view, pose_of(fused));
  if (!is_covered && store(view, links, pose)) return;
  // What the view says of the keyframes around it is kept once, so that the graph stays bounded.
  for (const Link& link : links) {
    if (!options_.is_map_fixed && !atlas_.graph.are_adjacent(link.keyframe, tie_->keyframe)) {
      add_edge(edge_between(link.tie(), *tie_));
    }
  }
  fused.relation.value = nodes[fused.keyframe].pose.inverse() * pose;
  if (held_of(view).scale && lacks_scale(fused)) set_scale_sigma(fused.relation, kMetresDiffer);
  tie_ = fused;
}

bool Mapper::store(const View& view, const std::vector<Link>& links, const Similarity& pose) {
  if (options_.is_map_fixed || visits_.size() >= kMaxKeyframes) return false;
  std::optional<Keyframe> keyframe = keyframe_of(view);
  if (!keyframe) return false;
  const int number = int(visits_.size());
  Node node{respecting(held_of(view), view, pose), held_of(view), number, !loaded_};
  if (tie_) {
    const Node& last = atlas_.graph.nodes[tie_->keyframe];
    node.part = last.part, node.is_placed = last.is_placed;
  }
  atlas_.add(std::move(*keyframe), node);
  visits_.push_back({view_count_, false, reckoned_});
  const Tie own{number, {}};
  if (tie_) add_edge(edge_between(*tie_, own));
  for (const Link& link : links) {
    add_edge(edge_between(link.tie(), own));
    for (const auto& [known, seen] : link.inliers) {
      if (view.landmarks[seen] == odometry::kNoLandmark) continue;
      atlas_.merge(atlas_.keyframes()[link.keyframe].landmarks[known], view.landmarks[seen]);
    }
  }
  tie_ = own;
  return true;
}

// From two ties of the same camera.
Edge Mapper::edge_between(const Tie& first, const Tie& second) const {
  const Relation relation = first.relation * second.relation.inverse();
  return {first.keyframe, second.keyframe, relation,
          doubt_of(relation.covariance, atlas_.keyframes()[first.keyframe].depth)};
}

void Mapper::add_edge(const Edge& edge) {
  if (edge.first == edge.second) return;
  const Node &first = atlas_.graph.nodes[edge.first], &second = atlas_.graph.nodes[edge.second];
  strain_[first.part] += edge.relation.distance_to({first.pose.inverse() * second.pose});
  atlas_.graph.add(edge);
}

void Mapper::optimise() {
  for (const auto& [part, strain] : std::exchange(strain_, {})) {
    if (strain > 0) atlas_.graph.optimise(part), first_changed_ = 0;
  }
  last_solved_ = view_count_;
}

Loop Mapper::loop_of(const View& view, const Link& link, double correction) {
  const Keyframe& keyframe = atlas_.keyframes()[link.keyframe];
  Loop loop{view.stamp_ns,
            keyframe.stamp_ns,
            correction,
            {},
            {},
            link.keyframe,
            link.relation.value.centre,
            link.keyframe < int(loaded_)};
  for (const auto& [known, seen] : link.inliers) {
    loop.pixels.push_back(view.camera.pixel(odometry::to_ray(view.keypoints[seen].point)));
    loop.matched_pixels.push_back(
        keyframe.camera.pixel(odometry::to_ray(keyframe.points[known].keypoint().point)));
  }
  visits_[link.keyframe].has_loop = true, last_loop_ = view_count_;
  return loop;
}

Outcome Mapper::outcome() {
  const std::vector<Node>& nodes = atlas_.graph.nodes;
  Outcome result;
  result.tie = tie_;
  result.is_sure = tie_ && (!options_.is_map_fixed || doubt(*tie_) < kMaxDoubt);
  result.is_searching = !result.is_sure || !nodes[tie_->keyframe].is_placed || lacks_scale(*tie_);
  result.first_changed = std::exchange(first_changed_, nodes.size());
  result.nodes.assign(nodes.begin() + result.first_changed, nodes.end());
  return result;
}

}  // namespace ars::slam
