#include "odometry/overlap.hpp"

#include <numeric>
#include <random>

#include "odometry/landmark.hpp"

namespace ars::odometry {
namespace {

using PixelMatch = std::array<double, 4>;

constexpr int kNeighbours = 6;
constexpr int kMaxJudged = 300;
constexpr int kHomographySamples = 32;
// Of the matches, this share must show the parallax. Fewer may be outliers or passers-by.
constexpr double kMovingShare = 0.3;

// Nearest neighbours in one of the two images, by a sweep along x.
class Sweep {
 public:
  Sweep(const std::vector<PixelMatch>& matches, int column) : place_(matches.size()) {
    for (std::size_t i = 0; i < matches.size(); ++i) {
      points_.push_back({matches[i][column], matches[i][column + 1], static_cast<int>(i)});
    }
    std::stable_sort(points_.begin(), points_.end(),
                     [](const Point& a, const Point& b) { return a.x < b.x; });
    for (std::size_t i = 0; i < points_.size(); ++i) place_[points_[i].match] = static_cast<int>(i);
  }

  std::array<int, kNeighbours> neighbours(int match) const {
    std::array<int, kNeighbours> found;
    std::array<double, kNeighbours> squared;
    found.fill(-1);
    squared.fill(INFINITY);
    const int at = place_[match], count = static_cast<int>(points_.size());
    const auto visit = [&](int i) {
      if (i < 0 || i >= count) return false;
      const double dx = points_[i].x - points_[at].x, dy = points_[i].y - points_[at].y;
      const double distance = dx * dx + dy * dy;
      if (distance >= squared.back()) return dx * dx < squared.back();
      int k = kNeighbours - 1;
      for (; k > 0 && squared[k - 1] > distance; --k) {
        squared[k] = squared[k - 1];
        found[k] = found[k - 1];
      }
      squared[k] = distance;
      found[k] = points_[i].match;
      return true;
    };
    for (int step = 1, left = 1, right = 1; left || right; ++step) {
      left = left && visit(at - step);
      right = right && visit(at + step);
    }
    return found;
  }

 private:
  struct Point {
    double x, y;
    int match;
  };
  std::vector<Point> points_;
  std::vector<int> place_;
};

// The direct linear transformation, with the last entry fixed at one.
Matrix3d fit_homography(const std::vector<PixelMatch>& matches, const std::vector<int>& rows) {
  using Vector8d = Eigen::Matrix<double, 8, 1>;
  Eigen::Matrix<double, 8, 8> normal = Eigen::Matrix<double, 8, 8>::Zero();
  Vector8d right = Vector8d::Zero(), a, b;
  for (const int row : rows) {
    const auto [x, y, u, v] = matches[row];
    a << x, y, 1, 0, 0, 0, -u * x, -u * y;
    b << 0, 0, 0, x, y, 1, -v * x, -v * y;
    normal.noalias() += a * a.transpose() + b * b.transpose();
    right += u * a + v * b;
  }
  const Vector8d h = normal.ldlt().solve(right);
  return (Matrix3d() << h[0], h[1], h[2], h[3], h[4], h[5], h[6], h[7], 1).finished();
}

std::vector<double> squared_misses(const std::vector<PixelMatch>& matches, const Matrix3d& H) {
  std::vector<double> misses;
  misses.reserve(matches.size());
  for (const auto& [x, y, u, v] : matches) {
    const double miss = ((H * Vector3d(x, y, 1)).hnormalized() - Vector2d(u, v)).squaredNorm();
    misses.push_back(miss < 1e12 ? miss : 1e12);
  }
  return misses;
}

// By least median of squares (Rousseeuw, 1984), and a refit on the inliers.
double unexplained_motion(std::vector<PixelMatch> matches) {
  if (matches.size() < 5) return 0;
  Eigen::AlignedBox2d box;
  for (const PixelMatch& match : matches) box.extend(Vector2d(match[0], match[1]));
  const double size = box.sizes().maxCoeff() + 1;
  for (PixelMatch& match : matches) {
    for (int i = 0; i < 4; ++i) match[i] = (match[i] - box.center()[i % 2]) / size;
  }
  std::minstd_rand random;
  std::vector<int> rows(4);
  std::vector<double> best;
  double least = INFINITY;
  for (int sample = 0; sample < kHomographySamples; ++sample) {
    for (int& row : rows) row = static_cast<int>(random() % matches.size());
    std::vector<double> misses = squared_misses(matches, fit_homography(matches, rows));
    const auto below =
        std::count_if(misses.begin(), misses.end(), [&](double m) { return m < least; });
    if (2 * static_cast<std::size_t>(below) < misses.size()) continue;
    least = quantile(misses, 0.5);
    best = std::move(misses);
  }
  rows.clear();
  for (std::size_t i = 0; i < best.size(); ++i) {
    if (best[i] <= 14 * least) rows.push_back(static_cast<int>(i));  // 2.5 robust deviations
  }
  const std::vector<double> misses = squared_misses(matches, fit_homography(matches, rows));
  return size * std::sqrt(quantile(misses, 1 - kMovingShare));
}

}  // namespace

Overlap measure_overlap(std::vector<PixelMatch> matches) {
  const auto is_unusable = [](const PixelMatch& match) {
    return !std::all_of(match.begin(), match.end(), [](double v) { return std::abs(v) < 1e9; });
  };
  matches.erase(std::remove_if(matches.begin(), matches.end(), is_unusable), matches.end());
  // A keypoint with two orientations would vouch for itself.
  std::sort(matches.begin(), matches.end());
  const auto is_same = [](const auto& a, const auto& b) { return a[0] == b[0] && a[1] == b[1]; };
  matches.erase(std::unique(matches.begin(), matches.end(), is_same), matches.end());
  const int count = static_cast<int>(matches.size());
  if (count <= kNeighbours) return {};

  const Sweep first(matches, 0), second(matches, 2);
  std::vector<PixelMatch> coherent;
  int judged = 0;
  for (int i = 0; i < count; i += (count + kMaxJudged - 1) / kMaxJudged, ++judged) {
    const auto before = first.neighbours(i), after = second.neighbours(i);
    const auto shared = std::count_if(before.begin(), before.end(), [&](int match) {
      return std::find(after.begin(), after.end(), match) != after.end();
    });
    if (2 * shared >= kNeighbours) coherent.push_back(matches[i]);
  }
  return {static_cast<double>(coherent.size()) * count / judged, unexplained_motion(coherent)};
}

}  // namespace ars::odometry
