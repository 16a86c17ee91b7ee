#include <pybind11/eigen.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include "odometry/bundle_adjustment.hpp"
#include "odometry/local_map.hpp"
#include "odometry/overlap.hpp"

namespace py = pybind11;

namespace ars::odometry {
namespace {

template <int Columns>
using Table = Eigen::Matrix<double, Eigen::Dynamic, Columns, Eigen::RowMajor>;
using Ids = Eigen::Matrix<LandmarkId, Eigen::Dynamic, 1>;
using Bytes = py::array_t<std::uint8_t, py::array::c_style>;
using Transform = Eigen::Matrix4d;

void require(bool condition, const char* message) {
  if (!condition) throw std::invalid_argument(message);
}

Pose to_pose(const Transform& matrix) {
  require(matrix.allFinite(), "a pose must be finite");
  return {matrix.topLeftCorner<3, 3>(), matrix.topRightCorner<3, 1>()};
}

Transform to_transform(const Pose& pose) {
  Transform matrix = Transform::Identity();
  matrix.topRows<3>() << pose.rotation, pose.centre;
  return matrix;
}

// A row is a ray, the spread, the inverse range and its weight.
std::vector<Keypoint> to_keypoints(const Table<6>& rows) {
  require(rows.allFinite() && (rows.col(3).array() > 0).all(), "keypoints must be finite");
  std::vector<Keypoint> keypoints;
  for (Eigen::Index i = 0; i < rows.rows(); ++i) {
    const Vector2d point = to_plane(rows.row(i).head<3>());
    keypoints.push_back(
        {point.allFinite() ? point : Vector2d(1e3, 0), rows(i, 3), rows(i, 4), rows(i, 5)});
  }
  return keypoints;
}

Frame make_frame(const Table<6>& rows, const Bytes& bytes, bool is_binary) {
  require(bytes.ndim() == 2 && bytes.shape(0) == rows.rows() && bytes.shape(1) <= 16384,
          "descriptors must have a row of at most 16,384 values for each keypoint");
  const int length = static_cast<int>(bytes.shape(1));
  const std::uint8_t *begin = bytes.data(), *end = begin + bytes.size();
  py::gil_scoped_release release;
  return Frame(to_keypoints(rows), {{begin, end}, length, is_binary});
}

Bytes quantised(const py::array_t<float, py::array::c_style>& values) {
  require(values.ndim() == 2, "descriptors must be a table");
  const py::ssize_t count = values.shape(0), length = values.shape(1);
  Bytes bytes({count, length});
  const float* from = values.data();
  std::uint8_t* to = bytes.mutable_data();
  {
    py::gil_scoped_release release;
    for (py::ssize_t i = 0; i < count; ++i)
      quantise(from + i * length, int(length), to + i * length);
  }
  return bytes;
}

py::array to_array(const DescriptorRows& rows, py::ssize_t count) {
  py::array_t<std::uint8_t> bytes({count, py::ssize_t{rows.length}}, rows.bytes.data());
  return rows.is_binary ? py::array(bytes) : py::array(py::array_t<float>(bytes));
}

// The keypoints that the rays of a relative pose's inliers stand for.
std::vector<std::pair<int, int>> find_matches(const Frame& reference, const Frame& frame,
                                              const Table<3>& rays1, const Table<3>& rays2) {
  require(rays1.rows() == rays2.rows(), "rays must come in pairs");
  std::vector<std::pair<int, int>> matches;
  for (Eigen::Index i = 0; i < rays1.rows(); ++i) {
    const Vector2d point1 = to_plane(rays1.row(i)), point2 = to_plane(rays2.row(i));
    if (!point1.allFinite() || !point2.allFinite()) continue;
    const int first = reference.find(point1), second = frame.find(point2);
    if (first >= 0 && second >= 0) matches.emplace_back(first, second);
  }
  return matches;
}

// A row is a position, then the standard deviation of its log range; NaN unless triangulated.
Table<4> points(const LocalMap& map, const Ids& ids) {
  Table<4> rows = Table<4>::Constant(ids.size(), 4, NAN);
  for (Eigen::Index i = 0; i < ids.size(); ++i) {
    const Landmark* landmark = map.find(ids[i]);
    if (!landmark || !landmark->is_triangulated || !(landmark->state.z() > 0)) continue;
    rows.row(i) << landmark->position().transpose(),
        std::sqrt(landmark->covariance(2, 2)) / landmark->state.z();
  }
  return rows;
}

// The keyframe that shares most with the frame, and a row for each shared landmark: its ray there,
// its ray in the frame, and its inverse range there.
std::pair<Transform, Table<7>> shared_rays(const LocalMap& map, const Frame& frame,
                                           const Location& location) {
  std::vector<Match> matches = frame.seeds;
  std::vector<char> is_seeded(frame.size());
  for (const Match& match : matches) is_seeded[match.keypoint] = true;
  for (const Match& match : location.inliers) {
    if (match.keypoint < frame.size() && !is_seeded[match.keypoint]) matches.push_back(match);
  }
  const std::vector<int> keyframes = map.covisible(matches);
  if (keyframes.empty()) return {Transform::Identity(), {}};
  const Pose& pose = map.pose(keyframes[0]);
  Table<7> rows(matches.size(), 7);
  Eigen::Index count = 0;
  for (const auto& [keypoint, id, spread] : matches) {
    const Landmark* landmark = map.find(id);
    if (!landmark) continue;
    for (const auto& [keyframe, seen] : landmark->observations) {
      if (keyframe != keyframes[0]) continue;
      rows.row(count++) << to_ray(seen.point).transpose(),
          to_ray(frame.keypoints[keypoint].point).transpose(), project(*landmark, pose).z();
    }
  }
  return {to_transform(pose), rows.topRows(count)};
}

// For tests. A row of `seen` is a pose's and a point's index, then a keypoint as above.
std::tuple<std::vector<Transform>, Table<3>, double> adjust(
    const std::vector<Transform>& transforms, const std::vector<int>& free, Table<3> positions,
    const Table<8>& seen, double noise, int iterations) {
  std::vector<Pose> poses;
  for (const Transform& transform : transforms) poses.push_back(to_pose(transform));
  std::vector<Landmark> landmarks;
  for (Eigen::Index i = 0; i < positions.rows(); ++i) {
    const Keypoint from_origin{to_plane(positions.row(i)), 1, 1 / positions.row(i).norm(), 1};
    landmarks.push_back(make_landmark(from_origin, {}, 1, noise));
  }
  const std::vector<Keypoint> keypoints = to_keypoints(seen.rightCols<6>());
  const auto is_pose = [&](double i) { return i >= 0 && i < double(poses.size()); };
  require(std::all_of(free.begin(), free.end(), is_pose), "no such pose");
  for (Eigen::Index i = 0; i < seen.rows(); ++i) {
    require(is_pose(seen(i, 0)), "no such pose");
    landmarks.at(std::size_t(seen(i, 1))).observations.push_back({int(seen(i, 0)), keypoints[i]});
  }
  std::vector<Landmark*> all;
  for (Landmark& landmark : landmarks) all.push_back(&landmark);
  const double cost = bundle_adjust(poses, free, all, noise, iterations);
  std::vector<Transform> adjusted;
  for (const Pose& pose : poses) adjusted.push_back(to_transform(pose));
  for (Eigen::Index i = 0; i < positions.rows(); ++i) positions.row(i) = landmarks[i].position();
  return {adjusted, positions, cost};
}

Ids to_ids(const std::vector<LandmarkId>& ids) {
  return Eigen::Map<const Ids>(ids.data(), static_cast<Eigen::Index>(ids.size()));
}

const py::call_guard<py::gil_scoped_release> kUnlocked;

void bind_frame(py::module_& module) {
  py::class_<Frame>(module, "Frame")
      .def(py::init(&make_frame))
      .def("__len__", &Frame::size)
      .def_property(
          "pose", [](const Frame& frame) { return to_transform(frame.pose); },
          [](Frame& frame, const Transform& pose) { frame.pose = to_pose(pose); })
      .def_readwrite("time", &Frame::time)
      .def("extend", [](Frame& frame, const Table<6>& rows) { frame.extend(to_keypoints(rows)); })
      .def("descriptors",
           [](const Frame& frame) { return to_array(frame.descriptors, frame.described()); })
      .def("landmarks", [](const Frame& frame) { return to_ids(frame.landmarks); })
      .def("ranged",
           [](const Frame& frame) {
             return std::count_if(frame.keypoints.begin(), frame.keypoints.end(),
                                  [](const Keypoint& seen) { return seen.range_weight > 0; });
           })
      .def("drop_ranges",
           [](Frame& frame) {
             for (Keypoint& seen : frame.keypoints) seen.range_weight = 0;
           })
      .def("leave_map",
           [](Frame& frame) {
             frame.landmarks.assign(frame.size(), kNoLandmark);
             frame.seeds.clear();
             frame.verified.clear();
             frame.keyframe_number = -1;
           })
      .def("seeds",
           [](const Frame& frame) {
             Table<3> rays(frame.seeds.size(), 3);
             Ids ids(frame.seeds.size());
             for (Eigen::Index i = 0; i < ids.size(); ++i) {
               rays.row(i) = to_ray(frame.keypoints[frame.seeds[i].keypoint].point);
               ids[i] = frame.seeds[i].landmark;
             }
             return std::pair(rays, ids);
           })
      .def("set_seeds",
           [](Frame& frame, const Ids& keypoints, const Ids& ids) {
             require(keypoints.size() == ids.size(), "each keypoint needs a landmark");
             frame.seeds.clear();
             for (Eigen::Index i = 0; i < ids.size(); ++i) {
               frame.seeds.push_back({frame.original.at(keypoints[i]), ids[i]});
             }
           })
      .def(
          "match_stereo",
          [](Frame& left, const Frame& right, const Transform& left_from_right, double pixel) {
            require(left.descriptors.length == right.descriptors.length &&
                        left.descriptors.is_binary == right.descriptors.is_binary,
                    "the two images' descriptors differ: use one detector for both");
            const StereoCounts counts = match_stereo(left, right, to_pose(left_from_right), pixel);
            return std::tuple(counts.matched, counts.in_front, counts.behind);
          },
          kUnlocked);
}

void bind_map(py::module_& module) {
  py::class_<Location>(module, "Location")
      .def_property_readonly("pose", [](const Location& at) { return to_transform(at.pose); })
      .def_property_readonly("covariance", [](const Location& at) { return at.covariance; })
      .def_property_readonly("inliers", [](const Location& at) { return at.inliers.size(); })
      .def_readonly("triangulated", &Location::triangulated)
      .def_readonly("established", &Location::established);
  py::class_<LocalMap>(module, "LocalMap")
      .def(py::init<double, double>())
      .def_property_readonly("inverse_depth", &LocalMap::inverse_depth)
      .def_property_readonly("readout", &LocalMap::readout)
      .def_property_readonly("capacity", &LocalMap::capacity)
      .def("inherit", &LocalMap::inherit)
      .def(
          "seed",
          [](LocalMap& map, Frame& reference, Frame& frame, const Table<3>& rays1,
             const Table<3>& rays2) {
            map.seed(reference, frame, find_matches(reference, frame, rays1, rays2));
          },
          kUnlocked)
      .def(
          "locate",
          [](const LocalMap& map, const Frame& frame, const std::vector<Transform>& guesses,
             double slack) {
            require(!guesses.empty(), "a guess is needed");
            std::vector<Pose> poses;
            for (const Transform& guess : guesses) poses.push_back(to_pose(guess));
            return map.locate(frame, poses, slack);
          },
          kUnlocked)
      .def("accept", &LocalMap::accept, kUnlocked)
      .def("needs_keyframe", &LocalMap::needs_keyframe, kUnlocked)
      .def("add_keyframe", &LocalMap::add_keyframe, kUnlocked)
      .def("keyframes", &LocalMap::keyframes)
      .def("triangulated",
           [](const LocalMap& map, std::size_t first, std::size_t count) {
             std::vector<int> chosen = map.keyframes();
             chosen.erase(chosen.begin(), chosen.begin() + std::min(first, chosen.size()));
             chosen.resize(std::min(count, chosen.size()));
             return to_ids(map.triangulated(chosen));
           })
      .def("descriptors",
           [](const LocalMap& map, const Ids& ids) {
             return to_array(map.descriptors({ids.data(), ids.data() + ids.size()}), ids.size());
           })
      .def("points", &points)
      .def("shared_rays", &shared_rays);
}

}  // namespace
}  // namespace ars::odometry

PYBIND11_MODULE(_odometry, module) {
  using namespace ars::odometry;
  module.doc() = "Internal: the odometry's local map, and the front end's view of two frames.";
  module.attr("SCENE_QUANTILE") = kSceneQuantile;
  bind_frame(module);
  bind_map(module);
  module.def("quantised", &quantised);
  module.def("bundle_adjust", &adjust);
  module.def(
      "measure_overlap",
      [](const Table<4>& rows) {
        std::vector<std::array<double, 4>> matches(rows.rows());
        for (Eigen::Index i = 0; i < rows.rows(); ++i) {
          matches[i] = {rows(i, 0), rows(i, 1), rows(i, 2), rows(i, 3)};
        }
        const Overlap overlap = measure_overlap(std::move(matches));
        return std::pair(overlap.support, overlap.parallax);
      },
      kUnlocked);
}
