// Finds a frame's pose in the window, from seeds and a search by projection. It changes nothing.
#pragma once

#include "odometry/pair.hpp"
#include "odometry/window.hpp"

namespace ars::odometry {

constexpr std::size_t kMinInliers = 10;
constexpr int kMinUnseeded = 20;  // inliers, without a relative pose to vouch for the matches

class Tracker {
 public:
  explicit Tracker(const Window& window) : window_(window) {}

  // From the pair, or else around the prediction.
  std::optional<Location> follow(const Frame& reference, const Frame& frame,
                                 const Pair& pair) const;
  std::optional<Location> from_pair(const Frame& reference, const Frame& frame,
                                    const Pair& pair) const;
  std::optional<Location> from_prediction(const Frame& frame, double slack) const;
  // The pose from the frame's seeds alone, which needs no prediction.
  std::optional<Pose> seeded_pose(const Frame& frame, int max_iterations) const;
  // Refines the guess that fits the seeds best, then searches for more landmarks by projection.
  // With a `slack`, in radians, the first guess is searched around in place of the seeds.
  Location locate(const Frame& frame, const std::vector<Pose>& guesses, double slack) const;

 private:
  std::vector<Sighting> sightings(const Frame& frame, const std::vector<Match>& matches) const;
  Pose in_motion(Pose pose, const Frame& frame) const;
  double match_spread(const Frame& frame, int at, int distance) const;
  std::vector<int> worth_searching(const Location& location) const;
  void find_tracks(const Frame& frame, Location& location) const;
  void search(const Frame& frame, double slack, Location& location) const;
  void settle(const Frame& frame, int iterations, Location& location) const;

  const Window& window_;
};

}  // namespace ars::odometry
