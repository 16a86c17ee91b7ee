// Keyframes' poses, and the measured relations between them (Strasdat, Montiel and Davison, 2010).
#pragma once

#include <unordered_map>
#include <vector>

#include "slam/similarity.hpp"

namespace ars::slam {

// What a sensor has settled of a pose. It leaves seven, six or four degrees of freedom.
struct Held {
  bool scale = false;  // lengths are metres
  bool tilt = false;   // gravity is along -z
};

struct Node {
  Similarity pose;
  Held held;
  int part = 0;           // the first node of all that edges join it with
  bool is_placed = true;  // or else its part's pose in the map's frame is unknown
};

struct Edge {
  int first, second;
  Relation relation;  // the second in the first's frame
  double doubt;       // about how far the scene may be from where it puts it, in radians squared
};

// The error of a measured relation, and its derivatives by changes of the two poses.
struct EdgeError {
  Vector7d value;
  Matrix7d by_first, by_second;

  EdgeError(const Similarity& measured, const Similarity& first, const Similarity& second);
};

class PoseGraph {
 public:
  // The least doubtful paths from one node: for each node that they reach, the last edge, or -1.
  using Paths = std::unordered_map<int, int>;

  std::vector<Node> nodes;

  const std::vector<Edge>& edges() const { return edges_; }
  void add(const Edge& edge);
  bool are_adjacent(int first, int second) const;

  // To the `most` nearest nodes within that doubt.
  Paths paths_from(int start, double max_doubt, std::size_t most) const;
  // The paths' start in the frame of `end`, as the poses have it, with that path's covariance.
  Relation start_from(int end, const Paths& paths) const;

  // Levenberg-Marquardt on one part. Its first node stays where it is.
  void optimise(int part);

 private:
  std::vector<Edge> edges_;
  std::unordered_map<int, std::vector<int>> edges_at_;
};

}  // namespace ars::slam
