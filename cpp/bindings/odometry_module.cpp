#include <pybind11/functional.h>
#include <pybind11/stl.h>

#include "bindings/core_arguments.hpp"
#include "odometry/odometry.hpp"

namespace ars::odometry {
namespace {

template <typename Value>
using Array = py::array_t<Value, py::array::c_style | py::array::forcecast>;

const py::call_guard<py::gil_scoped_release> kUnlocked;

// Nothing for None. Sizes are checked again here, because attributes can be reassigned.
template <typename Value>
std::vector<Value> read_values(const py::handle& value, std::size_t size) {
  if (value.is_none()) return {};
  const auto array = Array<Value>::ensure(value);
  if (!array || std::size_t(array.size()) != size) {
    throw std::invalid_argument("an array must hold " + std::to_string(size) + " numbers");
  }
  return {array.data(), array.data() + size};
}

template <int kRows, int kColumns>
Eigen::Matrix<double, kRows, kColumns> read_fixed(const py::handle& value) {
  const std::vector<double> values = read_values<double>(value, kRows * kColumns);
  return Eigen::Matrix<double, kColumns, kRows>(&values.at(0)).transpose();
}

Pose read_pose(const py::handle& value) {
  const Eigen::Matrix4d matrix = read_fixed<4, 4>(value);
  return {exact_rotation(matrix.topLeftCorner<3, 3>()), matrix.topRightCorner<3, 1>()};
}

// From Features or Tracks.
Detections read_detections(const py::handle& given) {
  const std::size_t count = py::len(given);
  Detections found;
  const std::vector<float> pixels = read_values<float>(given.attr("points"), 2 * count);
  for (std::size_t i = 0; i < pixels.size(); i += 2) found.pixels.emplace_back(&pixels[i]);
  found.scale = read_values<float>(given.attr("scale"), count);
  found.angle = read_values<float>(given.attr("angle"), count);
  if (py::hasattr(given, "ids")) {
    found.ids = read_values<std::int64_t>(given.attr("ids"), count);
    return found;
  }
  const py::array descriptors = given.attr("descriptors");
  if (descriptors.ndim() != 2 || descriptors.shape(1) > 16384) {
    throw std::invalid_argument(
        "descriptors must have a row of at most 16,384 values for each point");
  }
  found.length = static_cast<int>(descriptors.shape(1));
  if (py::isinstance<py::array_t<std::uint8_t>>(descriptors)) {
    found.bytes = read_values<std::uint8_t>(descriptors, count * found.length);
    found.is_binary = !py::hasattr(given, "is_quantised");
  } else {
    found.floats = read_values<float>(descriptors, count * found.length);
  }
  return found;
}

// Holds the depth image, which the capture only points to.
struct HeldCapture {
  Capture capture;
  Array<float> depth;

  HeldCapture(std::int64_t stamp_ns, const py::object& features, const py::object& camera,
              const py::object& image, const py::object& right) {
    capture.stamp_ns = stamp_ns;
    capture.camera = read_camera(camera);
    if (!features.is_none()) capture.detections = read_detections(features);
    if (!image.is_none()) {
      depth = image;
      capture.depth = {depth.data(), int(depth.shape(1)), int(depth.shape(0))};
    }
    if (!right.is_none()) {
      const py::tuple parts = right;
      capture.right = {read_detections(parts[0]), read_camera(parts[1]), read_pose(parts[2])};
    }
  }
};

std::vector<Vector3d> read_rays(const py::handle& value) {
  const std::vector<double> values = read_values<double>(value, 3 * py::len(value));
  std::vector<Vector3d> rays;
  for (std::size_t i = 0; i < values.size(); i += 3) rays.emplace_back(&values[i]);
  return rays;
}

// From a checked Motion.
Pair read_pair(const py::handle& motion) {
  Pair pair;
  pair.status = static_cast<Status>(motion.attr("status").cast<int>());
  if (!motion.attr("rotation").is_none()) pair.rotation = read_fixed<3, 3>(motion.attr("rotation"));
  if (!motion.attr("direction").is_none())
    pair.direction = read_fixed<3, 1>(motion.attr("direction"));
  pair.covariance = read_fixed<6, 6>(motion.attr("covariance"));
  pair.rays1 = read_rays(motion.attr("rays1"));
  pair.rays2 = read_rays(motion.attr("rays2"));
  if (pair.rays1.size() != pair.rays2.size())
    throw std::invalid_argument("rays must come in pairs");
  return pair;
}

py::dict fields_of(const InertialEstimate& estimate, const Pose& camera) {
  py::dict fields;
  fields["velocity"] = to_array(Vector3d(camera.rotation * estimate.twist.head<3>()));
  fields["gyroscope_bias"] = to_array(Vector3d(estimate.bias.head<3>()));
  fields["accelerometer_bias"] = to_array(Vector3d(estimate.bias.tail<3>()));
  fields["time_shift"] = estimate.time_shift;
  fields["time_shift_sigma"] = estimate.time_shift_sigma;
  fields["scale_sigma"] = estimate.unit_sigma;
  fields["gravity_sigma"] = estimate.down_sigma;
  return fields;
}

// Those of a Python State.
py::dict fields_of(const State& state) {
  py::dict fields;
  fields["status"] = static_cast<int>(state.status);
  fields["tracking"] = static_cast<int>(state.verdict.tracking);
  fields["reason"] = state.verdict.reason;
  fields["pose"] = to_array(to_matrix(state.pose));
  fields["camera_pose"] = to_array(to_matrix(state.camera_pose));
  fields["pose_covariance"] = to_array(state.pose_covariance);
  fields["twist"] = to_array(state.twist);
  fields["twist_covariance"] = to_array(state.twist_covariance);
  if (state.inertial) fields["inertial"] = fields_of(*state.inertial, state.camera_pose);
  return fields;
}

template <typename Step>
auto unlocked(Step step) {
  py::gil_scoped_release release;
  return step();
}

ImuOptions read_imu(const py::handle& imu) {
  const auto number = [&](const char* name) { return imu.attr(name).cast<double>(); };
  return {read_pose(imu.attr("camera_from_imu")), number("time_shift"),
          number("gyroscope_noise_density"),      number("accelerometer_noise_density"),
          number("gyroscope_random_walk"),        number("accelerometer_random_walk")};
}

Odometry make_odometry(int scale, double camera_height, const py::object& base_from_camera,
                       double min_parallax, double coast_time, bool relocalise,
                       std::optional<double> scale_error, double drift, const py::object& imu) {
  Options options{static_cast<Scale>(scale),
                  camera_height,
                  {},
                  min_parallax,
                  coast_time,
                  relocalise,
                  scale_error,
                  drift};
  if (!base_from_camera.is_none()) options.base_from_camera = read_pose(base_from_camera);
  if (!imu.is_none()) options.imu = read_imu(imu);
  return Odometry(options);
}

py::tuple landmarks(Odometry& odometry, bool is_optical) {
  const auto found = odometry.landmarks(is_optical);
  const auto count = static_cast<py::ssize_t>(found.size());
  py::array_t<std::int64_t> ids(count);
  py::array_t<double> points({count, py::ssize_t{3}});
  for (py::ssize_t i = 0; i < count; ++i) {
    ids.mutable_data()[i] = found[i].first;
    std::copy_n(found[i].second.data(), 3, points.mutable_data() + 3 * i);
  }
  return py::make_tuple(ids, points);
}

py::array_t<std::uint8_t> quantised(const Array<float>& values) {
  if (values.ndim() != 2) throw std::invalid_argument("descriptors must be a table");
  const py::ssize_t count = values.shape(0), length = values.shape(1);
  py::array_t<std::uint8_t> bytes({count, length});
  const float* from = values.data();
  std::uint8_t* to = bytes.mutable_data();
  {
    py::gil_scoped_release release;
    for (py::ssize_t i = 0; i < count; ++i)
      quantise(from + i * length, int(length), to + i * length);
  }
  return bytes;
}

void bind_odometry(py::module_& module) {
  py::class_<HeldCapture>(module, "Capture")
      .def(py::init<std::int64_t, py::object, py::object, py::object, py::object>());
  py::class_<Frame, FramePtr>(module, "Frame").def(py::init([](std::int64_t stamp_ns) {
    const auto frame = std::make_shared<Frame>();
    frame->moment.stamp_ns = stamp_ns;
    return frame;
  }));
  py::class_<Odometry>(module, "Odometry")
      .def(py::init(&make_odometry))
      .def(
          "frame",
          [](const Odometry& self, const HeldCapture& held) {
            return make_frame(held.capture, self.options().scale);
          },
          kUnlocked)
      .def("track",
           [](Odometry& self, const HeldCapture& held) {
             if (!held.capture.detections) throw std::invalid_argument("track needs features");
             return fields_of(unlocked([&] { return self.track(held.capture); }));
           })
      .def(
          "track_pair",
          [](Odometry& self, const FramePtr& frame, const FramePtr& reference,
             const py::object& motion) {
            Pair pair = read_pair(motion);
            return fields_of(
                unlocked([&] { return self.track(frame, reference, std::move(pair)); }));
          },
          py::arg().none(false), py::arg().none(false), py::arg())
      .def("finish_mapping", &Odometry::finish_mapping, kUnlocked)
      .def("restart_clock", &Odometry::restart_clock)
      .def("reset", &Odometry::reset)
      .def("landmarks", &landmarks)
      .def("add_speed", [](Odometry& self, std::int64_t stamp_ns,
                           double speed) { self.odometer().add_speed(stamp_ns, speed); })
      .def("add_position",
           [](Odometry& self, std::int64_t stamp_ns, const py::object& position) {
             self.odometer().add_position(stamp_ns, read_fixed<3, 1>(position));
           })
      .def("add_imu",
           [](Odometry& self, std::int64_t stamp_ns, const py::object& rate,
              const py::object& force) {
             self.add_imu(stamp_ns, read_fixed<3, 1>(rate), read_fixed<3, 1>(force));
           })
      .def("has_imu_until", &Odometry::has_imu_until, kUnlocked)
      .def("expected_turn",
           [](Odometry& self, std::int64_t reference_ns, std::int64_t stamp_ns) -> py::object {
             const auto turn = unlocked([&] { return self.expected_turn(reference_ns, stamp_ns); });
             if (!turn) return py::none();
             return py::make_tuple(to_array(turn->rotation), turn->sigma);
           })
      .def("predict",
           [](Odometry& self, std::int64_t stamp_ns) -> py::object {
             const auto state = unlocked([&] { return self.predict(stamp_ns); });
             if (!state) return py::none();
             return fields_of(*state);
           })
      .def("first_camera",
           [](const Odometry& self) { return to_array(to_matrix(self.first_camera())); })
      .def("restart_samples", [](Odometry& self) { self.odometer().restart(); })
      .def("has_scale_until", [](Odometry& self, std::int64_t stamp_ns) {
        return !self.odometer().is_used() || self.odometer().reaches(stamp_ns);
      });
}

void bind_front_end(py::module_& module) {
  py::class_<Overlap>(module, "Overlap").def(py::init([](const py::object& matches) {
    const std::vector<double> values = read_values<double>(matches, 4 * py::len(matches));
    std::vector<std::array<double, 4>> rows(values.size() / 4);
    for (std::size_t i = 0; i < values.size(); ++i) rows[i / 4][i % 4] = values[i];
    py::gil_scoped_release release;
    return measure_overlap(std::move(rows));
  }));
  py::class_<ReferenceChoice>(module, "ReferenceChoice")
      .def(py::init())
      .def("add", &ReferenceChoice::add)
      .def("held", &ReferenceChoice::held);
}

}  // namespace
}  // namespace ars::odometry

PYBIND11_MODULE(_odometry, module) {
  module.doc() = "Internal: the odometry, and the front end's choice of reference.";
  ars::odometry::bind_odometry(module);
  ars::odometry::bind_front_end(module);
  module.def("quantised", &ars::odometry::quantised);
}
