// Ties each view to the atlas, and closes loops. To read the method, start at `add`.
#pragma once

#include "slam/atlas.hpp"
#include "slam/verification.hpp"

namespace ars::slam {

struct Options {
  bool closes_loops = true;
  bool is_map_fixed = false;  // only localise
};

// A camera in a keyframe's frame.
struct Tie {
  int keyframe;
  Relation relation;
};

struct Loop {
  std::int64_t stamp_ns, matched_stamp_ns;
  double correction;  // how far it moved the camera, in the map's lengths
  std::vector<Vector2d> pixels, matched_pixels;
  int keyframe;
  Vector3d offset;  // of the camera, in that keyframe's frame
  bool is_in_saved_map;
};

// What became of a view.
struct Outcome {
  std::optional<Tie> tie;
  bool is_sure = false;       // or else the odometry has carried it too far from what the map knows
  bool is_searching = false;  // for the place in the map, or for the length of the odometry's unit
  std::optional<Loop> loop;
  std::size_t first_changed = 0;  // and the nodes from there on
  std::vector<Node> nodes;
};

class Mapper {
 public:
  // With keyframes in the atlas, nothing is placed until one of them is recognised.
  Mapper(const Options& options, Atlas atlas);

  Outcome add(View view);
  // Solves what `add` has put off.
  Outcome settle();
  Atlas& atlas() { return atlas_; }

 private:
  struct Link : Overlap {
    int keyframe;
    bool is_expected = false;  // by the drift, by coasting, or by a hint

    Tie tie() const { return {keyframe, relation}; }
  };
  // A place that was recognised, while it waits for further views to agree.
  struct Candidate {
    Tie tie;
    std::vector<Edge> edges;
    bool is_backed;  // it was expected, or one of its views needs no such help
    int agreed = 1, missed = 0;
  };
  struct Visits {
    std::int64_t last = 0;  // the number of a view
    bool has_loop = false;
    Similarity reckoned = {};  // see `reckoned_`
  };

  std::vector<Link> links_near(const Tie& tie, const PoseGraph::Paths& near, const View& view,
                               const Verifier& verifier) const;
  std::vector<Link> follow_candidate(const View& view, const Verifier& verifier,
                                     const PoseGraph::Paths& known);
  std::optional<Link> recognise(const View& view, const Verifier& verifier,
                                const PoseGraph::Paths& known) const;
  std::optional<Link> verify(int number, const View& view, const Verifier& verifier,
                             const std::optional<Relation>& expected) const;
  double distance(const Link& link, const Similarity& pose) const;
  bool is_ambiguous(const Link& best, const std::vector<Link>& found) const;
  Relation drifted(int keyframe, const PoseGraph::Paths& paths) const;
  std::optional<Tie> tie_across_jump(const View& view, const Verifier& verifier);
  void advance(View& view);
  std::vector<Link> follow_tie(const View& view, const Verifier& verifier, PoseGraph::Paths& near);
  bool close(const View& view, const Link& link);
  void join(const View& view, const Link& link);
  void move_part(int part, const Similarity& change);
  void settle_part(const View& view, const Tie& tie);
  void place(const View& view, const std::vector<Link>& links);
  bool store(const View& view, const std::vector<Link>& links, const Similarity& pose);
  Edge edge_between(const Tie& first, const Tie& second) const;
  void add_edge(const Edge& edge);
  void optimise();
  Loop loop_of(const View& view, const Link& link, double correction);
  Outcome outcome();

  Similarity pose_of(const Tie& tie) const {
    return atlas_.graph.nodes[tie.keyframe].pose * tie.relation.value;
  }
  double apart(int keyframe, const Similarity& pose) const {
    return separation(atlas_.graph.nodes[keyframe].pose.inverse() * pose,
                      atlas_.keyframes()[keyframe].depth);
  }
  double doubt(const Tie& tie) const {
    return doubt_of(tie.relation.covariance, atlas_.keyframes()[tie.keyframe].depth);
  }
  Held held_of(const View& view) const {
    return {view.held.scale && atlas_.held.scale, view.held.tilt && atlas_.held.tilt};
  }

  Options options_;
  Atlas atlas_;
  std::size_t loaded_;              // keyframes
  LandmarkId first_id_ = 0;         // of this run's landmarks
  std::optional<Tie> tie_;          // of the last view
  Similarity reckoned_;             // the same by the odometry's steps alone
  std::size_t first_reckoned_ = 0;  // the first keyframe since the last loss
  int unconfirmed_ = 0;             // views in a row that should have had a link
  std::optional<Candidate> candidate_;
  std::optional<Similarity> hint_;
  std::vector<Visits> visits_;
  std::int64_t view_count_ = 0, last_loop_ = 0, last_solved_ = 0;
  std::unordered_map<int, double>
      strain_;  // by part: chi-squared of edges added since its solution
  std::size_t first_changed_ = 0;
};

}  // namespace ars::slam
