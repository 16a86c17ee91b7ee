#pragma once

#include <cstddef>
#include <cstdint>

namespace ars {

// A view of 8-bit pixels, with `stride` bytes from one row to the next.
struct GreyImage {
  const std::uint8_t* pixels = nullptr;
  int width = 0, height = 0;
  std::ptrdiff_t stride = 0;

  const std::uint8_t* row(int y) const { return pixels + y * stride; }
};

}  // namespace ars
