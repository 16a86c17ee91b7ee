#include "verification/line.hpp"

#include <algorithm>

namespace ars {
namespace {

// Lines are planes through the camera, so that distortion does not bend them.
class Lines {
 public:
  Lines(const Problem& problem, int view, double threshold)
      : points_(problem.points),
        view_(view),
        tolerance_(threshold / (view == 0 ? problem.camera1 : problem.camera2).focal_length()) {}

  Vector3 ray(int row) const { return view_ == 0 ? points_.ray1(row) : points_.ray2(row); }
  Vector3 through(int first, int second) const {
    return ray(first).cross(ray(second)).normalized();
  }
  bool holds(const Vector3& line, const Vector3& point, double slack = 1) const {
    return std::abs(line.dot(point)) < slack * tolerance_;
  }

  int farthest_from(int row) const {
    const Vector3 origin = ray(row);
    double most = 0;
    for (int other = 0; other < points_.size(); ++other) {
      const double distance = (ray(other) - origin).squaredNorm();
      if (distance > most) most = distance, row = other;
    }
    return row;
  }

 private:
  const PointSet& points_;
  int view_;
  double tolerance_;
};

}  // namespace

bool is_all_on_a_line(const Problem& problem, double threshold) {
  const int count = problem.size();
  for (int view = problem.first_image; view < 2; ++view) {
    const Lines lines(problem, view, threshold);
    // One fat triangle settles nearly every call.
    const Vector3 a = lines.ray(0), b = lines.ray(count / 2), c = lines.ray(count - 1);
    const auto is_apart = [&](const Vector3& p, const Vector3& q, const Vector3& r) {
      return !lines.holds(p.cross(q).normalized(), r, 4);
    };
    if (is_apart(a, b, c) && is_apart(b, c, a) && is_apart(c, a, b)) continue;

    const int end = lines.farthest_from(0);
    const Vector3 line = lines.through(end, lines.farthest_from(end));
    int row = 0;
    while (row < count && lines.holds(line, lines.ray(row))) ++row;
    if (row == count) return true;
  }
  return false;
}

void drop_dominant_line(const Problem& problem, const Column& residuals, Rows& rows, Run& run) {
  const double threshold = run.options.threshold;
  const Rows inliers =
      rows_where(problem.size(), [&](int row) { return residuals[row] < threshold; });
  const int count = static_cast<int>(inliers.size()),
            voter_count = std::min(count, tuning::significance::kLineVoters);
  if (count < 3) return;
  for (int view = problem.first_image; view < 2; ++view) {
    const Lines lines(problem, view, threshold);
    std::vector<Vector3> voters(voter_count);
    for (int i = 0; i < voter_count; ++i) {
      voters[i] = lines.ray(inliers[static_cast<std::size_t>(i) * count / voter_count]);
    }
    Vector3 best = Vector3::Zero();
    std::ptrdiff_t most = 0;
    for (int sample = 0; sample < tuning::significance::kLineSamples; ++sample) {
      int ends[2];
      draw_uniform(run.random, count, 0, 2, ends);
      const Vector3 line = lines.through(inliers[ends[0]], inliers[ends[1]]);
      const auto votes = std::count_if(voters.begin(), voters.end(),
                                       [&](const Vector3& ray) { return lines.holds(line, ray); });
      if (votes > most && !line.isZero()) most = votes, best = line;
    }
    if (most < tuning::significance::kLineShare * voter_count) continue;
    const auto is_on_line = [&](int row) { return lines.holds(best, lines.ray(row), 3); };
    rows.erase(std::remove_if(rows.begin(), rows.end(), is_on_line), rows.end());
  }
}

}  // namespace ars
