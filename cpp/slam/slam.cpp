#include "slam/slam.hpp"

#include <utility>

namespace ars::slam {
namespace {

// Seconds between the views of a camera that hardly moves: in a saved map while it is looked for
// and once it is found, and in a new one.
constexpr double kSearchInterval = 0.09, kLocalisedInterval = 0.29, kMappingInterval = 1.9;
constexpr double kHindsight = 2;  // seconds before a fix for which the odometry places frames
// A live run may last for ever. Its path is thinned out to this many poses.
constexpr std::size_t kMaxLiveVisits = 20000, kMaxWaiting = 1000;

}  // namespace

Slam::Slam(const Options& options, Atlas atlas, bool is_synchronous)
    : is_synchronous_(is_synchronous),
      has_saved_map_(!atlas.keyframes().empty()),
      origin_(atlas.origin),
      is_metric_(atlas.held.scale),
      mapper_(options, std::move(atlas)),
      nodes_(mapper_.atlas().graph.nodes) {
  if (has_saved_map_) saved_kind_ = mapper_.atlas().keyframes()[0].descriptors.no_rows();
  if (!has_saved_map_) anchor_ = Anchor{};
}

Placement Slam::update(const odometry::Odometry& odometry, const odometry::State& state,
                       const std::string& image_name) {
  collect(false);
  const Similarity pose = Similarity::of(state.camera_pose);
  if (!source_.follow(odometry, state)) ++chain_;
  if (!has_saved_map_ && source_.has_restarted()) {
    collect(true);
    anchor_waiting(waiting_.size(), anchor_);
    anchor_ = {kMapFrame, last_pose_ * pose.inverse()};
  }
  const odometry::Options& options = odometry.options();
  if (!has_saved_map_) {
    is_metric_ = options.scale != odometry::Scale::none;
    if (!origin_ && (options.base_from_camera || options.imu)) {
      const odometry::Pose mounting = options.base_from_camera.value_or(odometry::Pose());
      origin_ = Similarity::of(state.pose * mounting.scaled(is_metric_)) * pose.inverse();
    }
  }
  if (state.verdict.tracking != odometry::Tracking::lost) {
    waiting_.push_back({state.stamp_ns, source_.best_pose().value_or(pose), chain_});
    if (waiting_.size() > kMaxWaiting) anchor_waiting(1, anchor_);
  }

  const bool is_searching = is_searching_ || anchored_chain_ != chain_;
  const double interval = is_searching     ? kSearchInterval
                          : has_saved_map_ ? kLocalisedInterval
                                           : kMappingInterval;
  if (auto view = job_ ? std::nullopt : source_.take(odometry, interval)) {
    view->image_name = image_name, view->hint = std::exchange(hint_, std::nullopt);
    view->guess =
        anchor_ ? pose_of(anchor_->keyframe) * anchor_->from_odom * view->pose : view->pose;
    const Visit visit{view->stamp_ns, view->pose, chain_};
    auto work = [this, taken = std::move(*view)]() mutable {
      return mapper_.add(std::move(taken));
    };
    job_ = {visit, std::async(is_synchronous_ ? std::launch::deferred : std::launch::async,
                              std::move(work))};
    collect(is_synchronous_);
  }

  Placement placement{why_unplaced(odometry, state),
                      {},
                      {},
                      loops_.size() - std::exchange(told_loops_, loops_.size())};
  if (placement.reason.empty()) {
    last_pose_ = pose_of(anchor_->keyframe) * anchor_->from_odom * pose;
    placement.camera_pose = last_pose_.rigid();
    map_from_odom_ = placement.camera_pose * state.camera_pose.inverse();
  }
  placement.map_from_odom = map_from_odom_;
  return placement;
}

std::string Slam::why_unplaced(const odometry::Odometry& odometry,
                               const odometry::State& state) const {
  if (state.verdict.tracking == odometry::Tracking::lost) return "the odometry is lost";
  if (!has_saved_map_ || (anchor_ && anchored_chain_ == chain_ && is_placed(anchor_->keyframe)))
    return {};
  const odometry::Frame* frame = odometry.last_frame();
  if (frame && frame->size() && !frame->described()) {
    return "a place can only be recognised by descriptors, and the frames have none";
  }
  if (frame && frame->described() && !frame->descriptors.is_like(*saved_kind_)) {
    return "the map was made with another detector";
  }
  return "no place in the map has been recognised";
}

void Slam::hint(const odometry::Pose& pose) {
  if (!has_saved_map_) return;
  hint_ = Similarity::of(pose);
  source_.cut(), ++chain_;
}

const Atlas& Slam::finish() {
  collect(true);
  take_nodes(mapper_.settle());
  mapper_.atlas().origin = origin_;
  return mapper_.atlas();
}

void Slam::collect(bool waits) {
  if (!job_) return;
  if (!waits && job_->outcome.wait_for(std::chrono::seconds(0)) != std::future_status::ready)
    return;
  Job job = *std::exchange(job_, std::nullopt);
  take(job.visit, job.outcome.get());
}

void Slam::take_nodes(const Outcome& outcome) {
  nodes_.resize(outcome.first_changed);
  nodes_.insert(nodes_.end(), outcome.nodes.begin(), outcome.nodes.end());
}

// The frames before the view keep the last anchor, or if there was none get its own in hindsight.
void Slam::take(const Visit& view, Outcome outcome) {
  take_nodes(outcome);
  if (outcome.loop) loops_.push_back(std::move(*outcome.loop));
  const bool was_searching = std::exchange(is_searching_, outcome.is_searching);
  std::optional<Anchor> next;
  if (outcome.is_sure)
    next = {outcome.tie->keyframe, outcome.tie->relation.value * view.pose.inverse()};
  const auto count_until = [&](auto is_past) {
    return std::size_t(std::find_if(waiting_.begin(), waiting_.end(), is_past) - waiting_.begin());
  };
  const auto up_to_view = [&] {
    return count_until([&](const Visit& one) {
      return one.chain > view.chain || (one.chain == view.chain && one.stamp_ns > view.stamp_ns);
    });
  };
  anchor_waiting(count_until([&](const Visit& one) { return one.chain >= view.chain; }), anchor_);
  const bool goes_on = anchor_ && anchored_chain_ == view.chain;
  if (has_saved_map_ && (!goes_on || was_searching)) {
    const auto is_recent = [&](const Visit& one) {
      return odometry::seconds_between(one.stamp_ns, view.stamp_ns) <= kHindsight;
    };
    anchor_waiting(goes_on && !next ? up_to_view() : count_until(is_recent),
                   goes_on ? anchor_ : std::nullopt);
  } else if (goes_on && anchor_->keyframe != kMapFrame) {  // or else they follow the first keyframe
    anchor_waiting(next ? std::max<std::size_t>(up_to_view(), 1) - 1 : up_to_view(), anchor_);
  }
  if (!next && !has_saved_map_) return;  // the last anchor is the best guess
  anchor_ = next, anchored_chain_ = view.chain;
  // An anchor that lacks the scale holds only for its own frame. The others wait for a better one.
  const bool lacks_scale = next && is_searching_ && is_placed(next->keyframe);
  if (next && !(has_saved_map_ && lacks_scale)) anchor_waiting(up_to_view(), next);
}

void Slam::anchor_waiting(std::size_t count, const std::optional<Anchor>& anchor) {
  for (; count > 0; --count, waiting_.pop_front()) {
    const Visit& visit = waiting_.front();
    if (!anchor || (has_saved_map_ && visit.chain != anchored_chain_) || visit_count_++ % stride_)
      continue;
    visits_.push_back(
        {visit.stamp_ns, anchor->from_odom * visit.pose, visit.chain, anchor->keyframe});
  }
  if (is_synchronous_ || visits_.size() < kMaxLiveVisits) return;
  for (std::size_t i = 0; i < visits_.size(); i += 2) visits_[i / 2] = visits_[i];
  visits_.resize((visits_.size() + 1) / 2), stride_ *= 2;
}

Similarity Slam::pose_of(int keyframe) const {
  return keyframe == kMapFrame ? Similarity() : nodes_[keyframe].pose;
}

std::vector<std::pair<std::int64_t, odometry::Pose>> Slam::trajectory() const {
  std::vector<std::pair<std::int64_t, odometry::Pose>> poses;
  const auto add = [&](std::int64_t stamp_ns, int keyframe, const Similarity& pose) {
    if (is_placed(keyframe)) poses.emplace_back(stamp_ns, (pose_of(keyframe) * pose).rigid());
  };
  for (const Visit& visit : visits_) add(visit.stamp_ns, visit.keyframe, visit.pose);
  for (const Visit& visit : waiting_) {
    if (!anchor_ || (has_saved_map_ && visit.chain != anchored_chain_)) continue;
    add(visit.stamp_ns, anchor_->keyframe, anchor_->from_odom * visit.pose);
  }
  return poses;
}

}  // namespace ars::slam
