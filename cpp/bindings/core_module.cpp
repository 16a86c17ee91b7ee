#include "bindings/core_arguments.hpp"

namespace ars {
namespace {

Options make_options(const std::string& sampler, double threshold, double confidence,
                     int max_iterations, double time_limit, std::uint64_t seed,
                     bool prior_weighting, const std::string& isa, bool camera_prior,
                     bool keeps_evidence) {
  return {sampler_from_name(sampler),
          threshold,
          confidence,
          max_iterations,
          time_limit,
          seed,
          prior_weighting,
          isa_from_name(isa),
          camera_prior,
          keeps_evidence};
}

Options with_rotation(Options options, const DoubleArray& rotation, double sigma) {
  options.rotation_prior =
      RotationPrior::from_rotation(read_matrix<3, 3>(rotation, "rotation"), sigma);
  return options;
}

Options with_gravity(Options options, const DoubleArray& downs, double sigma) {
  const auto both = read_matrix<2, 3>(downs, "gravity");
  options.rotation_prior = RotationPrior::from_gravity(both.row(0), both.row(1), sigma);
  return options;
}

// The fields of the Python result.
template <typename Estimator, typename View>
py::dict run(Estimator estimator, const py::handle& matches, const View& camera1,
             const View& camera2, const py::handle& prior, bool ranks, const Options& options) {
  Borrowed borrowed;
  const MatchTable table = borrowed.table(matches);
  const Prior source = borrowed.prior(prior, ranks, table.count);
  const Estimate found = [&] {
    const py::gil_scoped_release released;
    return estimator(table, camera1, camera2, source, options);
  }();

  py::dict fields = common_fields(found);
  if (found.fundamental) fields["F"] = to_array(*found.fundamental);
  if (found.rotation) {
    fields["R"] = to_array(*found.rotation);
    fields["rotation_covariance"] = to_array(found.covariance.topLeftCorner<3, 3>());
  }
  if (found.direction) {
    fields["t"] = to_array(*found.direction);
    fields["E"] = to_array(Pose{*found.rotation, *found.direction}.matrix());
    fields["covariance"] = to_array(found.covariance);
  }
  if (found.contradicts_prior) fields["contradicts_prior"] = true;
  if (found.focal_length) {
    fields["focal_length"] = *found.focal_length;
    fields["focal_length_sigma"] = found.focal_sigma * *found.focal_length;
  }
  if (found.homography) {
    fields["H"] = to_array(*found.homography);
    py::list poses;
    for (const auto& [rotation, translation, normal] : found.plane_poses) {
      poses.append(py::make_tuple(to_array(rotation), to_array(translation), to_array(normal)));
    }
    fields["poses"] = poses;
  }
  return fields;
}

py::dict estimate_pose(const py::handle& matches, const py::handle& camera1,
                       const py::handle& camera2, const py::handle& prior, bool ranks,
                       const Options& options) {
  const Camera first = read_camera(camera1);
  return run(estimate<Pose>, matches, first, camera2.is(camera1) ? first : read_camera(camera2),
             prior, ranks, options);
}

py::dict estimate_fundamental(const py::handle& matches, std::pair<double, double> size1,
                              std::pair<double, double> size2, const py::handle& prior, bool ranks,
                              const Options& options) {
  return run(estimate<Fundamental>, matches, Camera::centred(size1.first, size1.second),
             Camera::centred(size2.first, size2.second), prior, ranks, options);
}

py::dict estimate_focal(const py::handle& matches, std::pair<double, double> size,
                        const py::handle&, const py::handle& prior, bool ranks,
                        const Options& options) {
  const Camera camera = Camera::centred(size.first, size.second);
  return run(estimate<FocalPose>, matches, camera, camera, prior, ranks, options);
}

py::dict find_homography(const py::handle& matches, const py::handle& camera1,
                         const py::handle& camera2, const py::handle& prior, bool ranks,
                         const Options& options) {
  const bool is_calibrated = py::hasattr(camera1, "K");
  const Camera first = is_calibrated ? read_camera(camera1) : Camera::centred(1, 1);
  const Camera second = is_calibrated ? read_camera(camera2) : first;
  return run(estimate_homography, matches, is_calibrated ? &first : nullptr,
             is_calibrated ? &second : nullptr, prior, ranks, options);
}

py::array_t<double> rays(const py::handle& camera, const DoubleArray& pixels) {
  const Camera lens = read_camera(camera);
  const py::ssize_t count = pixels.size() / 2;
  py::array_t<double> result({count, py::ssize_t{3}});
  const double* source = pixels.data();
  double* target = result.mutable_data();
  {
    const py::gil_scoped_release released;
    for (py::ssize_t i = 0; i < count; ++i) {
      Eigen::Map<Vector3>{target + 3 * i} = lens.ray(Vector2(source + 2 * i));
    }
  }
  return result;
}

}  // namespace
}  // namespace ars

PYBIND11_MODULE(_core, module) {
  namespace py = pybind11;
  py::class_<ars::Options>(module, "Options")
      .def(py::init(&ars::make_options))
      .def("with_rotation", &ars::with_rotation)
      .def("with_gravity", &ars::with_gravity);
  module.def("estimate_pose", &ars::estimate_pose);
  module.def("estimate_fundamental", &ars::estimate_fundamental);
  module.def("estimate_focal", &ars::estimate_focal);
  module.def("estimate_homography", &ars::find_homography);
  module.def("rays", &ars::rays);
#ifdef __OPTIMIZE__
  const std::string optimised = "optimised";
#else
  const std::string optimised = "not optimised";
#endif
  module.attr("BUILD") = "compiler " __VERSION__ ", " + optimised;
  module.attr("PYBIND11_VERSION") = py::make_tuple(PYBIND11_VERSION_MAJOR, PYBIND11_VERSION_MINOR);
  ars::bind_absolute(module);
  ars::bind_arrays(module);
  ars::bind_motion(module);
  ars::bind_parts(module);
}
