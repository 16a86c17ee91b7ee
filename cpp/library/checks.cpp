#include "library/checks.hpp"

#include <Eigen/LU>
#include <algorithm>
#include <cmath>

namespace ars_magsac {
namespace {

constexpr std::size_t kMaxMatches = 1000000;

void check_distortion(const std::string& model, const std::vector<double>& values) {
  const std::size_t most = model == "plumb_bob"             ? 5
                           : model == "rational_polynomial" ? 8
                           : model == "equidistant"         ? 4
                                                            : 0;
  require(most > 0,
          "distortion_model must be plumb_bob, rational_polynomial or equidistant, not '" + model +
              "'");
  std::size_t used = values.size();
  while (used > 0 && values[used - 1] == 0) --used;  // drivers pad with zeros
  const std::size_t least = model == "plumb_bob" ? 4 : most;
  require(used == 0 || (used <= most && values.size() >= least),
          "distortion cannot hold " + std::to_string(values.size()) + " coefficients for " + model);
  for (const double value : values) require(std::isfinite(value), "distortion must be finite");
}

}  // namespace

int checked_count(std::size_t matches) {
  require(matches <= kMaxMatches, "the limit is 1,000,000 matches");
  return static_cast<int>(matches);
}

const double* size_column(const char* name, const std::vector<double>& sizes, std::size_t count) {
  const auto is_wrong = [](double size) { return size <= 0 && std::isfinite(size); };
  require(std::none_of(sizes.begin(), sizes.end(), is_wrong),
          std::string(name) + " must hold positive feature sizes");
  return optional_column(name, sizes, count);
}

void check(const ImageSize& size) {
  require(size.width > 0 && size.height > 0, "an image's width and height must be positive");
}

void check(const Camera& camera) {
  const Eigen::Matrix3d& K = camera.K;
  require(K.allFinite(), "K must be finite");
  require(!K.isZero(0), "K is all zero: the camera is not calibrated");
  require(K(0, 0) > 1e-9 && K(1, 1) > 1e-9, "K's focal lengths must be positive");
  require(Eigen::Vector4d(K(1, 0), K(2, 0), K(2, 1), K(2, 2) - 1).isZero(1e-6),
          "K must be [[fx, s, cx], [0, fy, cy], [0, 0, 1]]; is it transposed?");
  check(ImageSize{camera.width, camera.height});
  check_distortion(camera.distortion_model, camera.distortion);
}

ars::Camera core_camera(const Camera& camera) {
  check(camera);
  ars::Camera read{camera.K, 1.0 * camera.width, 1.0 * camera.height,
                   camera.distortion_model == "equidistant"};
  std::copy_n(camera.distortion.begin(), std::min(camera.distortion.size(), read.distortion.size()),
              read.distortion.begin());
  return read;
}

ars::Descriptors<float> descriptors_of(const Features& features) {
  const std::size_t count = features.points.size(), values = features.descriptors.size();
  require(values >= count && values % count == 0,
          "descriptors must have one row of equal length for each point");
  require(std::all_of(features.descriptors.begin(), features.descriptors.end(),
                      [](float value) { return std::isfinite(value); }),
          "descriptors must be finite");
  size_column("scale", features.scale, count);
  optional_column("angle", features.angle, count);
  return {features.descriptors.data(), checked_count(count), static_cast<int>(values / count)};
}

void check(const Options& options) {
  const double threshold = options.threshold.value_or(1);
  require(threshold >= 1e-3 && threshold <= 1e3, "threshold must be from 0.001 to 1000 pixels");
  require(options.confidence > 0 && options.confidence <= 1,
          "confidence must be above 0 and at most 1");
  const int iterations = options.max_iterations.value_or(1);
  require(iterations > 0 && iterations <= 1000000000,
          "max_iterations must be from 1 to 1,000,000,000");
  require(options.time_limit.value_or(1) > 0, "time_limit must be a positive number of seconds");
  const auto is_probability = [](double value) { return value >= 0 && value <= 1; };
  require(std::all_of(options.probabilities.begin(), options.probabilities.end(), is_probability),
          "probabilities must lie in [0, 1]");
}

void check_pose(const Eigen::Matrix3d& R, const Eigen::Vector3d& t) {
  require((R * R.transpose()).isIdentity(1e-3) && R.determinant() > 0,
          "R must be a rotation matrix");
  require(t.allFinite(), "t must be finite");
}

}  // namespace ars_magsac
