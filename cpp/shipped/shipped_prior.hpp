#pragma once

#include "prior/prior_model.hpp"

namespace ars {

// The compact network of ars_magsac_ros/prior/weights, which CMake builds in.
const PriorModel& shipped_prior();

}  // namespace ars
