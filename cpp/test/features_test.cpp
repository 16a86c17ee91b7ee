// SIFT and ORB's corners on every instruction set of this processor, at every small size.
#include <algorithm>
#include <cmath>
#include <cstring>
#include <random>
#include <stdexcept>
#include <thread>

#include "features/corners.hpp"
#include "features/sift.hpp"
#include "test/check.hpp"

namespace ars {
namespace {

// Its memory ends with its last pixel, so that the sanitizers see any read beyond.
struct Picture {
  template <typename Paint>
  Picture(int width, int height, Paint paint, int padding = 0)
      : pixels((width + padding) * height - padding, 77),
        view{pixels.data(), width, height, width + padding} {
    for (int y = 0; y < height; ++y) {
      for (int x = 0; x < width; ++x) {
        pixels[y * view.stride + x] = static_cast<std::uint8_t>(paint(x, y));
      }
    }
  }

  std::vector<std::uint8_t> pixels;
  GreyImage view;
};

// Black and white squares at random: the most contrast that fixed point must hold.
auto squares(int side) {
  return [side](int x, int y) {
    unsigned hash = (x / side * 7919u + y / side + 1) * 2654435761u;
    hash = (hash ^ hash >> 15) * 2246822519u;
    return hash >> 31 ? 255 : 0;
  };
}

template <typename Value>
bool is_same(const std::vector<Value>& a, const std::vector<Value>& b) {
  return a.size() == b.size() &&
         (a.empty() || !std::memcmp(a.data(), b.data(), a.size() * sizeof(Value)));
}

bool is_same(const SiftFeatures& a, const SiftFeatures& b) {
  return is_same(a.keypoints, b.keypoints) && is_same(a.descriptors, b.descriptors);
}

template <typename Point>
void check_allowed(const Point& point, GreyImage image, GreyImage mask) {
  CHECK(point.x >= 0 && point.x <= image.width - 1 && point.y >= 0 && point.y <= image.height - 1);
  CHECK(point.angle >= 0 && point.angle <= 6.2832f);
  CHECK(!mask.pixels || mask.row(std::lrint(point.y))[std::lrint(point.x)]);
}

// Returns the number of features.
std::size_t check_sift(GreyImage image, GreyImage mask = {}, int count = 40) {
  const SiftFeatures found = detect_sift(image, mask, {count, true}, Isa::portable);
  CHECK(static_cast<int>(found.keypoints.size()) <= count);
  CHECK(found.descriptors.size() == found.keypoints.size() * kSiftLength);
  const float* value = found.descriptors.data();
  for (const Keypoint& keypoint : found.keypoints) {
    check_allowed(keypoint, image, mask);
    float squared_norm = 0;
    for (int i = 0; i < kSiftLength; ++i, ++value) squared_norm += *value * *value;
    CHECK(keypoint.size > 1 && std::abs(squared_norm - 1) < 1e-3);
  }
  for (const Isa isa : kAllIsas) {
    if (isa == Isa::portable || !is_supported(isa)) continue;
    CHECK(is_same(detect_sift(image, mask, {count, true}, isa), found));
  }
  CHECK(is_same(detect_sift(image, mask, {count, true, 3}, best_isa()), found));
  return found.keypoints.size();
}

std::size_t check_corners(GreyImage image, GreyImage mask = {}, int count = 40) {
  const GreyImage area{mask.pixels, image.width, image.height, mask.stride};
  const std::vector<Corner> found = detect_corners(image, area, count, Isa::portable);
  CHECK(static_cast<int>(found.size()) <= count);
  for (const Corner& corner : found) check_allowed(corner, image, mask);
  for (const Isa isa : kAllIsas) {
    if (is_supported(isa)) CHECK(is_same(detect_corners(image, area, count, isa), found));
  }
  return found.size();
}

void every_small_width_and_height() {
  std::size_t blobs = 0, corners = 0;
  for (int side = 1; side <= 70; ++side) {
    for (const auto& [width, height] : {std::pair{side, side}, {side, 37}, {37, side}}) {
      const Picture picture(width, height, squares(1 + side % 3));
      blobs += check_sift(picture.view, {}, 9), corners += check_corners(picture.view);
    }
  }
  CHECK(blobs > 1000 && corners > 500);
  for (const int side : {1, 12, 36}) {
    for (const auto& [width, height] : {std::pair{side, 700}, {700, side}}) {
      const Picture picture(width, height, squares(3));
      CHECK((check_sift(picture.view) > 0) == (side > 1));
      CHECK((check_corners(picture.view) > 0) == (side > 12));
    }
  }
}

void flat_and_regular_patterns() {
  for (const int grey : {0, 255}) {
    const Picture flat(50, 50, [&](int, int) { return grey; });
    CHECK(check_sift(flat.view) == 0 && check_corners(flat.view) == 0);
  }
  for (const int side : {1, 2, 4, 9}) {  // equal neighbours everywhere
    const Picture board(64, 48, [&](int x, int y) { return (x / side + y / side) % 2 * 255; });
    const Picture stripes(64, 48, [&](int x, int) { return x / side % 2 * 255; });
    check_sift(board.view), check_corners(board.view);
    CHECK(check_sift(stripes.view) == 0 && check_corners(stripes.view) == 0);
  }
}

void masks_and_strides() {
  const Picture image(131, 90, squares(3)), padded(131, 90, squares(3), 5);
  const Picture mask(131, 90, squares(8), 3);
  CHECK(check_sift(padded.view, mask.view) == 40 && check_corners(padded.view, mask.view) == 40);
  CHECK(is_same(detect_sift(image.view, {}, {}, best_isa()),
                detect_sift(padded.view, {}, {}, best_isa())));
}

void a_gaussian_blob_gives_its_place_and_size() {
  std::mt19937 random(1);
  for (const double sigma : {1.5, 2.1, 3., 4.3, 6., 8.5}) {
    const double u = 40 + random() % 400 / 100., v = 36 + random() % 400 / 100.;
    const Picture picture(84, 76, [&](int x, int y) {
      return 20.5 + 200 * std::exp(-0.5 * std::pow(std::hypot(x - u, y - v) / sigma, 2));
    });
    const Keypoint found = detect_sift(picture.view, {}, {}, best_isa()).keypoints.at(0);
    CHECK(std::hypot(found.x - u, found.y - v) < 0.02 * sigma);
    // As in OpenCV, the sigma is that of the finer of the two Gaussians, 2^(1/3) apart.
    CHECK(std::abs(found.size / (2 * sigma * std::exp2(-1. / 6)) - 1) < 0.05);
  }
}

void earlier_images_and_other_threads_leave_no_trace() {
  const Picture image(75, 61, squares(2)), larger(140, 99, squares(1));
  SiftFeatures fresh;
  std::thread other([&] { fresh = detect_sift(image.view, {}, {}, best_isa()); });
  detect_sift(larger.view, {}, {}, best_isa());
  const SiftFeatures reused = detect_sift(image.view, {}, {}, best_isa());
  other.join();
  CHECK(fresh.keypoints.size() > 50 && is_same(fresh, reused));
}

bool is_refused(GreyImage image, GreyImage mask, int count) {
  try {
    detect_sift(image, mask, {count, true}, Isa::portable);
  } catch (const std::invalid_argument&) {
    return true;
  }
  return false;
}

void bad_arguments_are_refused() {
  const Picture image(20, 20, squares(2)), other(20, 21, squares(2));
  CHECK(!is_refused(image.view, image.view, 1));
  CHECK(is_refused({}, {}, 1) && is_refused(image.view, {}, 0));
  CHECK(is_refused(image.view, other.view, 1));
  CHECK(is_refused({image.pixels.data(), 20, 20, 19}, {}, 1));
  CHECK(is_refused({image.pixels.data(), 20000, 20000, 20000}, {}, 1));  // before any is read
}

}  // namespace
}  // namespace ars

int main() {
  ars::every_small_width_and_height();
  ars::flat_and_regular_patterns();
  ars::masks_and_strides();
  ars::a_gaussian_blob_gives_its_place_and_size();
  ars::earlier_images_and_other_threads_leave_no_trace();
  ars::bad_arguments_are_refused();
}
