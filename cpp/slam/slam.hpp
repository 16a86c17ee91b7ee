// Places the odometry's states in a map that closes loops. It never changes the odometry.
#pragma once

#include <deque>
#include <future>

#include "slam/mapper.hpp"
#include "slam/view_source.hpp"

namespace ars::slam {

struct Placement {
  std::string reason;  // why it is not localised, or else empty
  odometry::Pose camera_pose;
  std::optional<odometry::Pose> map_from_odom;  // the last that was known
  std::size_t new_loops = 0;
};

// Use it from one thread at a time.
class Slam {
 public:
  // If it `is_synchronous`, the same states give the same results. Otherwise `update` never waits:
  // a worker maps, and its results are taken when they are ready.
  Slam(const Options& options, Atlas atlas, bool is_synchronous);

  // After each state, and the odometry's `finish_mapping`.
  Placement update(const odometry::Odometry& odometry, const odometry::State& state,
                   const std::string& image_name = {});
  // Adds to the trajectory a frame that had no state: the first pair's reference.
  void add_origin(std::int64_t stamp_ns, const odometry::Pose& pose) {
    waiting_.push_back({stamp_ns, Similarity::of(pose), chain_});
  }
  // The camera is about here in the map. It then has to find itself again.
  void hint(const odometry::Pose& pose);
  // Waits for the worker, and brings the map up to date. It stays so until the next `update`.
  const Atlas& finish();

  // The placed frames after all corrections so far.
  std::vector<std::pair<std::int64_t, odometry::Pose>> trajectory() const;
  const std::vector<Loop>& loops() const { return loops_; }
  const std::vector<Node>& nodes() const { return nodes_; }
  const std::optional<Similarity>& origin() const { return origin_; }
  bool is_metric() const { return is_metric_; }

 private:
  static constexpr int kMapFrame = -1;

  // Puts the odometry's frame in a keyframe's, or in the map's.
  struct Anchor {
    int keyframe = kMapFrame;
    Similarity from_odom;
  };
  struct Visit {
    std::int64_t stamp_ns;
    Similarity pose;         // in the odometry's frame, and once it is anchored in the keyframe's
    std::int64_t chain = 0;  // frames of one chain have no loss between them
    int keyframe = kMapFrame;
  };
  struct Job {
    Visit visit;
    std::future<Outcome> outcome;
  };

  void take(const Visit& view, Outcome outcome);
  void take_nodes(const Outcome& outcome);
  void collect(bool waits);
  void anchor_waiting(std::size_t count, const std::optional<Anchor>& anchor);
  Similarity pose_of(int keyframe) const;
  bool is_placed(int keyframe) const { return keyframe == kMapFrame || nodes_[keyframe].is_placed; }
  std::string why_unplaced(const odometry::Odometry& odometry, const odometry::State& state) const;

  const bool is_synchronous_, has_saved_map_;
  std::optional<odometry::DescriptorRows> saved_kind_;
  std::optional<Similarity> origin_;
  bool is_metric_;
  Mapper mapper_;  // the worker's while there is a job
  std::optional<Job> job_;
  ViewSource source_;
  std::optional<Similarity> hint_;
  std::vector<Node> nodes_;
  std::vector<Loop> loops_;
  std::size_t told_loops_ = 0;
  std::optional<Anchor> anchor_;
  std::int64_t chain_ = 0, anchored_chain_ = 0;
  bool is_searching_ = true;
  Similarity last_pose_;  // in the map
  std::optional<odometry::Pose> map_from_odom_;
  std::deque<Visit> waiting_;  // for the next view's outcome
  std::vector<Visit> visits_;
  std::size_t stride_ = 1, visit_count_ = 0;
};

}  // namespace ars::slam
