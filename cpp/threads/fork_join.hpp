// Spreads one call's work over cores, to cut its latency.
#pragma once

#include <algorithm>
#include <atomic>
#include <functional>

namespace ars {

inline constexpr int kMaxThreads = 16;

// Calls `work(thread)` on that many threads, of which the caller's is number 0, and waits for all.
// Each calling thread keeps helpers of its own. `work` must not call this again.
void fork_join(int threads, const std::function<void(int)>& work);

// Calls `work(begin, end)` for ranges of `chunk` that cover 0 to `count`, in any order.
template <typename Work>
void for_each_chunk(int count, int chunk, int threads, const Work& work) {
  std::atomic<int> next{0};
  fork_join(std::min(threads, (count + chunk - 1) / chunk), [&](int) {
    for (int begin; (begin = next.fetch_add(chunk)) < count;) {
      work(begin, std::min(begin + chunk, count));
    }
  });
}

}  // namespace ars
