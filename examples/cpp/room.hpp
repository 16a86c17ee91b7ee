// Stands in for a camera with depth: renders the inside of a box with speckled walls.
#pragma once

#include <ars_magsac/ars_magsac.hpp>
#include <cmath>

// Where a ray from inside the room, which is 6 x 3 x 10 metres, meets a wall.
inline Eigen::Vector3d wall_point(const Eigen::Vector3d& from, const Eigen::Vector3d& ray) {
  const double half_size[3] = {3, 1.5, 5};
  double reach = INFINITY;
  for (int axis = 0; axis < 3; ++axis) {
    const double wall = std::copysign(half_size[axis], ray[axis]);
    reach = std::fmin(reach, (wall - from[axis]) / ray[axis]);
  }
  return from + reach * ray;
}

// Smooth noise: a random value at each corner of a grid, blended in between.
inline std::uint8_t brightness(const Eigen::Vector3d& point) {
  double value = 0;
  for (int corner = 0; corner < 8; ++corner) {
    double weight = 1;
    std::uint32_t hash = 0;
    for (int axis = 0; axis < 3; ++axis) {
      const double position = 9 * point[axis] + 100,
                   cell = std::floor(position) + (corner >> axis & 1);
      weight *= 1 - std::abs(position - cell);
      hash = (hash ^ hash >> 15 ^ static_cast<std::uint32_t>(cell)) * 2654435761u;
    }
    value += weight * ((hash ^ hash >> 13) * 2654435761u >> 24);
  }
  return static_cast<std::uint8_t>(value);
}

inline Eigen::Vector3d ray_of(const ars_magsac::Camera& camera, double x, double y) {
  return {(x - camera.K(0, 2)) / camera.K(0, 0), (y - camera.K(1, 2)) / camera.K(1, 1), 1};
}

// The image of a camera at `position` that looks along z.
inline std::vector<std::uint8_t> render(const ars_magsac::Camera& camera,
                                        const Eigen::Vector3d& position) {
  std::vector<std::uint8_t> pixels;
  for (int y = 0; y < camera.height; ++y) {
    for (int x = 0; x < camera.width; ++x) {
      pixels.push_back(brightness(wall_point(position, ray_of(camera, x, y))));
    }
  }
  return pixels;
}

// Its depth image, in metres.
inline std::vector<float> render_depth(const ars_magsac::Camera& camera,
                                       const Eigen::Vector3d& position) {
  std::vector<float> metres;
  for (int y = 0; y < camera.height; ++y) {
    for (int x = 0; x < camera.width; ++x) {
      metres.push_back(float(wall_point(position, ray_of(camera, x, y)).z() - position.z()));
    }
  }
  return metres;
}
