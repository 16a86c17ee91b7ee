// Turns stamps, which may be late or step back, into a time that velocities can rest on.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

namespace ars::odometry {

struct Moment {
  std::int64_t stamp_ns = 0;
  double time = 0;  // seconds since the first frame; it always rises
  int epoch = 0;    // stamps can be compared only within one
};

double seconds_between(std::int64_t from_ns, std::int64_t to_ns);

class Clock {
 public:
  // The moment of the next frame.
  Moment tick(std::int64_t stamp_ns);
  // That of a frame before the last, or nothing if the stamp would be the next frame's.
  std::optional<Moment> earlier(std::int64_t stamp_ns) const;
  // The next stamp is of another clock.
  void restart() { has_stepped_ = true; }

 private:
  std::optional<Moment> last_;
  std::vector<double> gaps_;  // the latest
  bool has_stepped_ = false;
};

}  // namespace ars::odometry
