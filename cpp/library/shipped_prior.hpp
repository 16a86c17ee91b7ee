#pragma once

#include "prior/prior_model.hpp"

namespace ars_magsac {

// The compact network of ars_magsac_ros/prior/weights, which CMake builds in.
const ars::PriorModel& shipped_prior();

}  // namespace ars_magsac
