#include <pybind11/stl.h>

#include "bindings/core_arguments.hpp"
#include "slam/map_file.hpp"
#include "slam/slam.hpp"
#include "slam/structure.hpp"

namespace ars::slam {
namespace {

template <typename Work>
auto unlocked(Work work) {
  py::gil_scoped_release release;
  return work();
}

odometry::Pose read_transform(const py::object& value) {
  const Eigen::Matrix4d matrix = read_matrix<4, 4>(value, "a pose");
  return {matrix.topLeftCorner<3, 3>(), matrix.topRightCorner<3, 1>()};
}

py::object pose_array(const std::optional<odometry::Pose>& pose) {
  return pose ? py::object(to_array(to_matrix(*pose))) : py::none();
}

// A row for each item, from a function that gives it as an Eigen vector.
template <typename Items, typename RowOf>
auto table(const Items& items, RowOf row_of) {
  using Row = std::decay_t<decltype(row_of(items[0]))>;
  py::array_t<typename Row::Scalar> rows(
      {py::ssize_t(items.size()), py::ssize_t(Row::SizeAtCompileTime)});
  auto* next = rows.mutable_data();
  for (const auto& item : items)
    next = std::copy_n(row_of(item).data(), Row::SizeAtCompileTime, next);
  return rows;
}

using Id = Eigen::Matrix<std::int64_t, 1, 1>;

std::unique_ptr<Slam> make_slam(bool closes_loops, bool is_map_fixed, bool is_synchronous,
                                std::optional<std::string_view> map) {
  return unlocked([&] {
    return std::make_unique<Slam>(Options{closes_loops, is_map_fixed},
                                  map ? read_atlas(*map) : Atlas(), is_synchronous);
  });
}

py::tuple update(Slam& slam, odometry::Odometry& odometry, const py::object& given,
                 const std::string& image_name) {
  odometry::State state{};
  state.stamp_ns = given.attr("stamp_ns").cast<std::int64_t>();
  state.verdict.tracking = static_cast<odometry::Tracking>(given.attr("tracking").cast<int>());
  state.pose = read_transform(given.attr("pose"));
  state.camera_pose = read_transform(given.attr("camera_pose"));
  state.twist_covariance =
      read_matrix<6, 6>(DoubleArray(given.attr("twist_covariance")), "twist_covariance");
  const Placement placement = unlocked([&] {
    odometry.finish_mapping();
    return slam.update(odometry, state, image_name);
  });
  return py::make_tuple(placement.reason, pose_array(placement.camera_pose),
                        pose_array(placement.map_from_odom), placement.new_loops);
}

py::tuple trajectory(const Slam& slam) {
  const auto poses = unlocked([&] { return slam.trajectory(); });
  return py::make_tuple(table(poses, [](const auto& one) { return Id(one.first); }),
                        table(poses, [](const auto& one) {
                          return Eigen::Matrix4d(to_matrix(one.second).transpose());
                        }));
}

py::list loops(const Slam& slam, std::size_t first) {
  const auto same = [](const Vector2d& pixel) { return pixel; };
  py::list all;
  for (std::size_t i = first; i < slam.loops().size(); ++i) {
    const Loop& loop = slam.loops()[i];
    const Similarity& matched = slam.nodes()[loop.keyframe].pose;
    all.append(py::make_tuple(loop.stamp_ns, loop.matched_stamp_ns, loop.pixels.size(),
                              loop.correction, table(loop.pixels, same),
                              table(loop.matched_pixels, same), to_array(matched * loop.offset),
                              to_array(matched.centre), loop.is_in_saved_map));
  }
  return all;
}

// The placed keyframes, and the landmarks with their sightings.
py::dict structure(Slam& slam) {
  const Atlas& atlas = *unlocked([&] { return &slam.finish(); });
  const std::vector<MapPoint> points = unlocked([&] { return map_points(atlas); });
  py::dict keyframes, fields;
  for (std::size_t i = 0; i < atlas.keyframes().size(); ++i) {
    const Keyframe& keyframe = atlas.keyframes()[i];
    const Camera& camera = keyframe.camera;
    if (!atlas.graph.nodes[i].is_placed) continue;
    keyframes[py::int_(i)] =
        py::make_tuple(keyframe.stamp_ns, py::bytes(keyframe.image_name),
                       pose_array(atlas.graph.nodes[i].pose.rigid()), to_array(camera.intrinsics),
                       camera.width, camera.height, camera.is_equidistant, camera.distortion);
  }
  std::vector<Eigen::Vector4d> sightings;
  for (std::size_t i = 0; i < points.size(); ++i) {
    for (const auto& [keyframe, pixel] : points[i].sightings)
      sightings.emplace_back(i, keyframe, pixel.x(), pixel.y());
  }
  fields["keyframes"] = keyframes;
  fields["ids"] = table(points, [](const MapPoint& point) { return Id(point.id); });
  fields["points"] = table(points, [](const MapPoint& point) { return point.position; });
  fields["errors"] = table(points, [](const MapPoint& point) { return Vector<1>(point.error); });
  fields["sightings"] = table(sightings, [](const Eigen::Vector4d& row) { return row; });
  return fields;
}

}  // namespace
}  // namespace ars::slam

PYBIND11_MODULE(_slam, module) {
  using namespace ars::slam;
  namespace py = pybind11;
  module.doc() = "Internal: loop closing and maps.";
  py::class_<Slam>(module, "Slam")
      .def(py::init(&make_slam))
      .def("update", &update)
      .def("add_origin",
           [](Slam& self, std::int64_t stamp_ns, const py::object& pose) {
             self.add_origin(stamp_ns, read_transform(pose));
           })
      .def("hint", [](Slam& self, const py::object& pose) { self.hint(read_transform(pose)); })
      .def(
          "finish", [](Slam& self) { self.finish(); }, py::call_guard<py::gil_scoped_release>())
      .def("trajectory", &trajectory)
      .def("loops", &loops)
      .def("loop_count", [](const Slam& self) { return self.loops().size(); })
      .def("structure", &structure)
      .def("to_bytes",
           [](Slam& self) {
             return py::bytes(unlocked([&] { return write_atlas(self.finish()); }));
           })
      .def("keyframe_count", [](const Slam& self) { return self.nodes().size(); })
      .def("is_metric", &Slam::is_metric)
      .def("origin", [](const Slam& self) {
        return self.origin() ? pose_array(self.origin()->rigid()) : py::none();
      });
}
