// Images with depth to a trajectory in metres. Exits with 1 unless it ends at the right place.
#include <ars_magsac/ars_magsac.hpp>
#include <iostream>

#include "room.hpp"

namespace ars = ars_magsac;

int main() {
  ars::Camera camera;
  camera.K << 240, 0, 160, 0, 240, 120, 0, 0, 1;
  camera.width = 320;
  camera.height = 240;

  ars::OdometryOptions options;
  options.scale = ars::Scale::depth;
  ars::Odometry odometry(options);

  ars::State state;
  Eigen::Vector3d position;
  for (std::int64_t frame = 0; frame < 6; ++frame) {
    position = frame * Eigen::Vector3d(0.05, 0.01, 0.08);
    const std::vector<std::uint8_t> image = render(camera, position);
    const std::vector<float> depth = render_depth(camera, position);

    const ars::Features features =
        ars::detect_features({image.data(), camera.width, camera.height});
    state = odometry.track(frame * 100'000'000, features, camera, {depth.data()});
    std::cout << state.pose.col(3).head<3>().transpose() << " " << to_string(state.tracking) << " "
              << state.reason << "\n";
  }
  const bool is_right = (state.pose.col(3).head<3>() - position).norm() < 0.02;
  return state.tracking == ars::Tracking::ok && is_right ? 0 : 1;
}
