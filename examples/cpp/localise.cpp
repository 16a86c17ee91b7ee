// Two images to a relative pose, and then, with the first image's depth, to a pose in metres.
// Exits with 1 unless both are right.
#include <ars_magsac/ars_magsac.hpp>
#include <iostream>

#include "room.hpp"

namespace ars = ars_magsac;

int main() {
  ars::Camera camera;
  camera.K << 300, 0, 200, 0, 300, 150, 0, 0, 1;
  camera.width = 400;
  camera.height = 300;

  const Eigen::Vector3d start(0, 0, 0), end(0.3, 0.05, 0.4);
  const std::vector<std::uint8_t> image1 = render(camera, start), image2 = render(camera, end);
  const ars::Features features1 =
      ars::detect_features({image1.data(), camera.width, camera.height});
  const ars::Features features2 =
      ars::detect_features({image2.data(), camera.width, camera.height});
  const ars::Matches matches = ars::match_features(features1, features2);

  const ars::RelativePose motion = ars::estimate_relative_pose(matches, camera, camera);
  std::cout << matches.points1.size() << " matches, " << to_string(motion.status) << "\n";
  if (motion.status != ars::Status::ok) return 1;
  const Eigen::Vector3d heading = -motion.R->transpose() * *motion.t;
  std::cout << "heading " << heading.transpose() << ", probability " << motion.probability << "\n";

  ars::Correspondences seen;
  seen.pixels = matches.points2;
  seen.snn_ratio = matches.snn_ratio;
  for (const Eigen::Vector2d& pixel : matches.points1) {
    seen.points.push_back(wall_point(start, ray_of(camera, pixel.x(), pixel.y())));
  }
  const ars::AbsolutePose pose = ars::estimate_absolute_pose(seen, camera);
  if (pose.status != ars::Status::ok) return 1;
  const Eigen::Vector3d position = -pose.R->transpose() * *pose.t;
  std::cout << "position " << position.transpose() << "\n";

  const bool is_right =
      (heading - end.normalized()).norm() < 0.03 && (position - end).norm() < 0.02;
  return is_right ? 0 : 1;
}
