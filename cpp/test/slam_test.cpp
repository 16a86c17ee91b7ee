// Loops and maps in a simulated room, and the parts of them that only C++ can reach.
#include "slam/slam.hpp"

#include "slam/map_file.hpp"
#include "slam/structure.hpp"
#include "test/check.hpp"
#include "test/room.hpp"

namespace ars::slam {
namespace {

using odometry::screw;

Vector7d seven(double x, double y, double z, double pitch, double yaw, double roll, double scale) {
  return (Vector7d() << x, y, z, pitch, yaw, roll, scale).finished();
}

void derivatives_equal_differences() {
  const Similarity first = Similarity().moved(seven(1, -2, 0.5, 0.3, -0.8, 0.4, 0.5)),
                   step = Similarity().moved(seven(-0.7, 0.2, 1.5, -0.5, 0.1, 0.9, -0.3)),
                   measured = step.moved(seven(0.1, 0.2, -0.1, 0.05, -0.04, 0.03, 0.1)),
                   second = first * step;
  const EdgeError error(measured, first, second);
  for (int i = 0; i < 7; ++i) {
    const Vector7d change = 1e-7 * Vector7d::Unit(i);
    const auto is_near = [](const Vector7d& difference, const Vector7d& derivative) {
      return (difference / 1e-7 - derivative).norm() < 1e-5;
    };
    CHECK(is_near(second.change_to(first.moved(change) * step), by_first(first, step).col(i)));
    CHECK(is_near(second.change_to(first * step.moved(change)), by_second(first).col(i)));
    CHECK(is_near(EdgeError(measured, first.moved(change), second).value - error.value,
                  error.by_first.col(i)));
    CHECK(is_near(EdgeError(measured, first, second.moved(change)).value - error.value,
                  error.by_second.col(i)));
    const Vector7d unit = Vector7d::Unit(i),
                   back = first.inverse().change_to(first.moved(change).inverse()) / 1e-7;
    CHECK((Relation{first, unit * unit.transpose()}.inverse().covariance - back * back.transpose())
              .norm() < 1e-4);
  }
}

// Every step round a circle has the same error in all that is not held.
void a_circle_closes_with(Held held) {
  constexpr int kCount = 40;
  const Similarity step = Similarity().moved(seven(1, 0, 0, 0, 0, 2 * kPi / kCount, 0));
  const double tilt = held.tilt ? 0 : 0.004;
  const Similarity drifting = step.moved(seven(0, 0, 0.01, tilt, 0, 0.005, held.scale ? 0 : 0.01));
  PoseGraph graph;
  std::vector<Similarity> truth(1);
  graph.nodes.push_back({{}, held});
  for (int i = 1; i <= kCount; ++i) {
    truth.push_back(truth.back() * step);
    graph.nodes.push_back({graph.nodes.back().pose * drifting, held});
    graph.add({i - 1, i, {drifting, 1e-4 * Matrix7d::Identity()}, 1});
  }
  const auto worst = [&] {
    double most = 0;
    for (int i = 0; i <= kCount; ++i)
      most = std::max(most, truth[i].change_to(graph.nodes[i].pose).norm());
    return most;
  };
  const double before = worst();
  // The loop is a little wrong in tilt and scale, which must not move what is held.
  const Similarity loop = Similarity().moved(seven(0, 0, 0, 1e-3, 0, 0, 1e-3));
  graph.add({0, kCount, {loop, 1e-6 * Matrix7d::Identity()}, 1});
  graph.optimise(0);
  CHECK(before > 1 && worst() < before / 4);
  const Similarity& last = graph.nodes.back().pose;
  CHECK(last.centre.norm() < 0.01 && graph.nodes[0].pose.centre.isZero());
  CHECK((last.scale == 1) == held.scale);
  CHECK((last.rotation.vec().head<2>().norm() < 1e-12) == held.tilt);
}

// So many that each query sees only a part of every bucket.
void the_index_finds_a_place_among_many(bool is_binary) {
  std::mt19937 random(1);
  constexpr int kPlaces = 3000, kRows = 100, kLength = 32;
  std::vector<odometry::DescriptorRows> places(kPlaces, {{}, kLength, is_binary});
  odometry::PlaceIndex index;
  for (int i = 0; i < kPlaces; ++i) {
    for (int k = 0; k < kRows * kLength; ++k) places[i].bytes.push_back(std::uint8_t(random()));
    index.add(i, places[i]);
  }
  const auto best_for = [&](int place) {
    odometry::DescriptorRows rows = places[place];
    for (std::uint8_t& byte : rows.bytes)
      byte ^= is_binary ? (random() % 2) << random() % 8 : random() % 32;
    const std::vector<double> votes = index.votes(rows, kPlaces);
    return std::max_element(votes.begin(), votes.end()) - votes.begin();
  };
  for (const int place : {0, 1234, kPlaces - 1}) CHECK(best_for(place) == place);
  index.remove(1234, places[1234]);
  CHECK(best_for(1234) != 1234);
}

Placement show(odometry::Room& room, odometry::Odometry& odometry, Slam& slam, int frame,
               const odometry::Pose& pose) {
  const odometry::State state = odometry.track(room.shot(frame, pose, odometry.options().scale));
  odometry.finish_mapping();
  return slam.update(odometry, state);
}

odometry::Pose turned_by(int frame) { return screw(0.02 * frame, 0, 0, 0, 0.1 * frame, 0); }

std::string map_of(odometry::Room& room, int frames, bool is_synchronous) {
  odometry::Options options;
  options.scale = odometry::Scale::depth;
  odometry::Odometry odometry(options);
  Slam slam({}, {}, is_synchronous);
  for (int frame = 0; frame < frames; ++frame) {
    const Placement placement = show(room, odometry, slam, frame, turned_by(frame));
    CHECK(placement.reason.empty() &&
          turned_by(frame).change_to(placement.camera_pose).norm() < 0.1);
  }
  CHECK(int(slam.trajectory().size()) == frames && !map_points(slam.finish()).empty());
  CHECK(frames < 70 || !is_synchronous || !slam.loops().empty());
  return write_atlas(slam.finish());
}

void one_camera_finds_itself_in_a_saved_map(odometry::Room& room, const std::string& map) {
  odometry::Odometry odometry({});
  Slam slam({true, true}, read_atlas(map), true);
  for (int frame = 0; frame < 12; ++frame) {
    const odometry::Pose pose = turned_by(30) * screw(0.02 * frame, 0, 0, 0, 0, 0);
    const Placement placement = show(room, odometry, slam, frame, pose);
    if (frame == 0) CHECK(!placement.reason.empty());
    if (frame > 6)
      CHECK(placement.reason.empty() && pose.change_to(placement.camera_pose).norm() < 0.1);
  }
  CHECK(write_atlas(slam.finish()) == map);
}

// The sanitizers watch. Most of a map is points and descriptors, so the damage is aimed at its
// ends.
void a_damaged_map_is_refused_or_harmless(odometry::Room& room) {
  const std::string map = map_of(room, 4, true);
  std::mt19937 random(1);
  int refused = 0;
  for (int trial = 0; trial < 200; ++trial) {
    std::string damaged = map;
    const std::size_t at = random() % 400;
    damaged[trial % 2 ? at : map.size() - 1 - at] = char(random());
    if (trial % 20 == 0) damaged.resize(random() % map.size());
    try {
      Atlas atlas = read_atlas(damaged);
      atlas.graph.optimise(0);
      map_points(atlas);
    } catch (const std::invalid_argument&) {
      ++refused;
    }
  }
  CHECK(refused > 20 && refused < 200);
}

}  // namespace
}  // namespace ars::slam

int main() {
  using namespace ars::slam;
  derivatives_equal_differences();
  for (const Held held : {Held{}, Held{true}, Held{true, true}}) a_circle_closes_with(held);
  for (const bool is_binary : {false, true}) the_index_finds_a_place_among_many(is_binary);
  ars::odometry::Room room(1, 4000);
  one_camera_finds_itself_in_a_saved_map(room, map_of(room, 70, true));
  map_of(room, 12, false);
  a_damaged_map_is_refused_or_harmless(room);
}
