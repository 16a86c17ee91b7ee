#include "matching/coordinates.hpp"

#include <algorithm>
#include <cmath>
#include <optional>
#include <stdexcept>

#include "matching/float_kernels.hpp"
#include "threads/fork_join.hpp"

namespace ars {
namespace {

constexpr int kSampleSize = 256;
constexpr int kBlockRows = 24;  // are centred and projected while they are in cache
// The projection saves time from about this many pairs for each descriptor,
constexpr long kFewestPairsToProject = 500;
// if it leaves out no more than this share of the sample's variance. SIFT's is about 0.08.
constexpr float kLargestResidual = 0.12f;

using Projected = Eigen::Matrix<float, kAxes, Eigen::Dynamic>;

float find_unit(Descriptors<float> first, Descriptors<float> second, Isa isa) {
  float largest = 0;
  for (const auto& set : {first, second}) {
    const float magnitude =
        ARS_FOR_ISA(isa, largest_magnitude)(set.values, static_cast<long>(set.count) * set.length);
    if (!std::isfinite(magnitude)) throw std::invalid_argument("descriptors hold NaN or infinity");
    largest = std::max(largest, magnitude);
  }
  return std::ldexp(1.f, -std::clamp(std::ilogb(largest), -120, 120));
}

// Columns, evenly spread over both sets.
Eigen::MatrixXf draw_sample(Descriptors<float> first, Descriptors<float> second, float unit) {
  const int total = first.count + second.count;
  Eigen::MatrixXf sample(first.length, std::min(total, kSampleSize));
  for (long i = 0; i < sample.cols(); ++i) {
    const int index = static_cast<int>(i * total / sample.cols());
    const float* row = index < first.count ? first.row(index) : second.row(index - first.count);
    sample.col(i) = unit * Eigen::VectorXf::Map(row, first.length);
  }
  return sample;
}

// Modified Gram-Schmidt. A column that depends on earlier ones becomes zero.
Eigen::MatrixXf orthonormal(Eigen::MatrixXf columns) {
  const Eigen::RowVectorXf norms = columns.colwise().norm();
  for (int i = 0; i < columns.cols(); ++i) {
    const float rest = columns.col(i).norm();
    columns.col(i) *= rest > 1e-5f * norms[i] + 1e-15f ? 1 / rest : 0;
    for (int j = i + 1; j < columns.cols(); ++j) {
      columns.col(j) -= columns.col(j).dot(columns.col(i)) * columns.col(i);
    }
  }
  return columns;
}

// One step of subspace iteration, from some of the centred sample's own columns.
std::optional<Projected> principal_axes(const Eigen::MatrixXf& sample, Isa isa) {
  const int length = static_cast<int>(sample.rows()), count = static_cast<int>(sample.cols());
  const MatrixView descriptors{sample.data(), count, length, length, 1};
  const MatrixView transposed{sample.data(), length, count, 1, length};
  Projected axes(kAxes, length), scores(kAxes, count);
  for (int i = 0; i < kAxes; ++i) axes.row(i) = sample.col(i * count / kAxes);
  ARS_FOR_ISA(isa, multiply)(descriptors, axes.data(), scores.data());
  ARS_FOR_ISA(isa, multiply)(transposed, scores.data(), axes.data());
  axes = orthonormal(orthonormal(axes.transpose())).transpose();  // the second undoes rounding
  ARS_FOR_ISA(isa, multiply)(descriptors, axes.data(), scores.data());
  if (scores.squaredNorm() <= (1 - kLargestResidual) * sample.squaredNorm()) return {};
  return axes;
}

}  // namespace

const Coordinates& find_coordinates(Descriptors<float> first, Descriptors<float> second, Isa isa,
                                    int threads) {
  const int length = first.length, total = first.count + second.count;
  const float unit = find_unit(first, second, isa);
  Eigen::MatrixXf sample = draw_sample(first, second, unit);
  Eigen::VectorXf centre = Eigen::VectorXf::Zero(length);
  for (int i = 0; i < sample.cols(); ++i) centre += sample.col(i) * (1.f / sample.cols());
  sample.colwise() -= centre;
  const long pairs = static_cast<long>(first.count) * second.count;
  const bool is_large = length >= 2 * kAxes && pairs >= kFewestPairsToProject * total;
  const auto axes = is_large ? principal_axes(sample, isa) : std::nullopt;

  thread_local Coordinates reused;  // fresh memory would cost a fifth of the time in page faults
  Coordinates& found = reused;      // the other threads must not name their own
  found.unit = unit, found.length = axes ? kAxes : length;
  found.values.resize(static_cast<long>(total) * found.length);
  found.squared_norms.resize(total), found.residuals.setZero(total);
  for_each_chunk(total, 8 * kBlockRows, axes ? threads : 1, [&](int begin, int end) {
    Eigen::MatrixXf block(length, kBlockRows);
    for (int top = begin, count; top < end; top += count) {
      const bool is_first = top < first.count;
      count = std::min({kBlockRows, end - top, is_first ? first.count - top : total});
      const float* rows = is_first ? first.row(top) : second.row(top - first.count);
      float* values = &found.values[static_cast<long>(top) * found.length];
      ARS_FOR_ISA(isa, centre_rows)
      ({rows, count, length}, unit, centre.data(), axes ? block.data() : values,
       &found.squared_norms[top]);
      if (!axes) continue;
      ARS_FOR_ISA(isa, multiply)({block.data(), count, length, length, 1}, axes->data(), values);
      const auto projected = Projected::Map(values, kAxes, count).colwise().squaredNorm().array();
      found.residuals.segment(top, count) =
          (found.squared_norms.segment(top, count) - projected.transpose()).max(0.f);
    }
  });
  return found;
}

}  // namespace ars
