// An atlas as bytes: the body of a map file. docs/maps.md has the layout.
#pragma once

#include <string_view>

#include "slam/atlas.hpp"

namespace ars::slam {

std::string write_atlas(const Atlas& atlas);
// Throws std::invalid_argument, and never takes much more memory than there are bytes.
Atlas read_atlas(std::string_view bytes);

}  // namespace ars::slam
