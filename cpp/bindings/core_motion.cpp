// A result as odometry wants it. In NumPy, these small steps take a third as long as the estimate.
#include "bindings/core_arguments.hpp"

namespace ars {
namespace {

using Mask = py::array_t<bool, py::array::c_style | py::array::forcecast>;

// The direction of the inverse pose, and the covariance over it and that pose's angles.
py::tuple invert_pose(const DoubleArray& rotation, const DoubleArray& direction,
                      const DoubleArray& covariance) {
  const Pose pose{read_matrix<3, 3>(rotation, "R"), read_matrix<3, 1>(direction, "t")};
  const Matrix3 back = pose.rotation.transpose();
  return py::make_tuple(
      to_array(-back * pose.direction),
      to_array(pose.inverse_covariance(read_matrix<6, 6>(covariance, "covariance"))));
}

py::array_t<float> inlier_rays(const py::handle& camera, const DoubleArray& pixels,
                               const Mask& inliers) {
  const py::ssize_t count = inliers.size();
  if (pixels.size() != 2 * count) throw std::invalid_argument("inliers must be one for each match");
  const Camera lens = read_camera(camera);
  const bool* is_inlier = inliers.data();
  const py::ssize_t kept = std::count(is_inlier, is_inlier + count, true);
  py::array_t<float> rays({kept, py::ssize_t{3}});
  const double* source = pixels.data();
  float* target = rays.mutable_data();
  for (py::ssize_t row = 0, written = 0; row < count && written < kept; ++row) {
    if (!is_inlier[row]) continue;
    Eigen::Map<Eigen::Vector3f>{target + 3 * written++} =
        lens.ray(Vector2(source + 2 * row)).cast<float>();
  }
  return rays;
}

}  // namespace

void bind_motion(py::module_& module) {
  module.def("invert_pose", &invert_pose);
  module.def("inlier_rays", &inlier_rays);
}

}  // namespace ars
