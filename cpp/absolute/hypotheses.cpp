// From samples to poses.
#include "absolute/estimate.hpp"
#include "absolute/estimators.hpp"
#include "absolute/p1ac.hpp"
#include "absolute/p3p.hpp"

namespace ars {
namespace {

constexpr int kPartners = 3;

// The given affine map, or the similarity that the keypoints' scales and angles imply.
Matrix<2> affine_map(const CorrespondenceTable& table, int row) {
  if (table.affine) return Matrix<2>(table.affine + 4 * row).transpose();
  return table.scale2[row] / table.scale1[row] *
         Eigen::Rotation2Dd(table.angle2[row] - table.angle1[row]).toRotationMatrix();
}

std::optional<std::array<MapPose, 2>> poses_of_match(const Problem& problem, int match) {
  const auto& table = static_cast<const CorrespondenceTable&>(problem.table);
  const int row = problem.rows[match];
  const auto reference_ray = problem.camera1.ray_and_derivatives(problem.pixel(0, match));
  const auto ray = problem.camera2.ray_and_derivatives(problem.pixel(1, match));
  if (!reference_ray || !ray) return std::nullopt;
  const std::array<MapPose, 2> poses = solve_p1ac(
      {Vector3(table.points + 3 * row), Vector3(table.normals + 3 * row), table.reference_rotation,
       table.reference_translation, *reference_ray, *ray, affine_map(table, row)});
  if (!poses[0].rotation.allFinite() || !poses[0].seen.allFinite()) return std::nullopt;
  return poses;
}

// The matches among which a rough pose looks for those that agree with it.
class PartnerPool {
 public:
  // `start` varies the choice, where there are too many matches to take all.
  PartnerPool(const Problem& problem, int start)
      : problem_(problem),
        rows_(evenly_spaced(problem.size(), start)),
        points_(problem.points.select(rows_)),
        x_(rows_.size()),
        y_(rows_.size()) {
    for (int i = 0; i < points_.size(); ++i) {
      const Vector2 pixel = problem.pixel(1, rows_[i]);
      x_[i] = static_cast<float>(pixel.x());
      y_[i] = static_cast<float>(pixel.y());
    }
  }

  // A pose from one match is exact at that match, and its error grows with the distance from it.
  // So these are the matches with the least residual for their distance, or -1.
  std::array<int, kPartners> partners(const MapPose& pose, int match) const {
    const Eigen::Vector2f pixel = problem_.pixel(1, match).cast<float>();
    const float spacing = tuning::absolute::kPartnerSpacing;
    Column errors = points_.residuals(pose.kernel());
    for (int i = 0; i < points_.size(); ++i) {
      const float dx = x_[i] - pixel.x(), dy = y_[i] - pixel.y();
      const float reach = dx * dx + dy * dy - spacing * spacing;
      errors[i] = reach > 0 ? (errors[i] * errors[i] + 1) / reach : INFINITY;
    }
    std::array<int, kPartners> best;
    std::array<float, kPartners> least;
    best.fill(-1);
    least.fill(1);
    for (int i = 0; i < points_.size(); ++i) {
      if (!(errors[i] < least.back())) continue;
      int place = kPartners - 1;
      for (; place > 0 && errors[i] < least[place - 1]; --place) {
        least[place] = least[place - 1], best[place] = best[place - 1];
      }
      least[place] = errors[i], best[place] = rows_[i];
    }
    return best;
  }

 private:
  static Rows evenly_spaced(int count, int start) {
    const int step = 1 + (count - 1) / tuning::absolute::kPartnerPool;
    Rows rows;
    for (int row = start % step; row < count; row += step) rows.push_back(row);
    return rows;
  }

  const Problem& problem_;
  Rows rows_;
  PointSet points_;
  Column x_, y_;
};

}  // namespace

int P3pEstimator::solve(const Problem& problem, const int* rows, int count, Solution* solutions) {
  SampleBatch batch;
  gather(problem.points, rows, count, kSampleSize, batch);
  return ARS_FOR_ISA(problem.points.isa(), solve_p3p)(batch, solutions);
}

// Real normals and affine maps leave a pose many degrees off, too far for the score to recognise.
// So each is also made exact on two of the matches that agree with it best.
int P1acEstimator::solve(const Problem& problem, const int* rows, int count, Solution* solutions) {
  // The samples also serve P3P in threes, for a scene whose inliers have no usable normals.
  int found = P3pEstimator::solve(problem, rows, count / P3pEstimator::kSampleSize, solutions);
  const PartnerPool pool(problem, rows[0]);
  Rows triples;
  std::vector<MapPose> rough;  // for each triple
  for (int sample = 0; sample < count; ++sample) {
    const auto poses = poses_of_match(problem, rows[sample]);
    if (!poses) continue;
    for (const MapPose& pose : *poses) {
      solutions[found++] = pose.solution();
      const std::array<int, kPartners> partners = pool.partners(pose, rows[sample]);
      for (int second = 1; second < kPartners && partners[second] >= 0; ++second) {
        for (int first = 0; first < second; ++first) {
          triples.insert(triples.end(), {rows[sample], partners[first], partners[second]});
          rough.push_back(pose);
        }
      }
    }
  }
  Solution exact[4 * kSampleBatch];
  for (int first = 0, total = static_cast<int>(rough.size()); first < total;
       first += kSampleBatch) {
    const int solved = P3pEstimator::solve(problem, &triples[3 * first],
                                           std::min(kSampleBatch, total - first), exact);
    for (int i = 0; i < solved && found < kMaxSolutions; ++i) {
      const double distance = rough[first + exact[i].sample].distance_to(MapPose::from(exact[i]));
      if (distance < tuning::absolute::kRoughness) solutions[found++] = exact[i];
    }
  }
  return found;
}

}  // namespace ars
