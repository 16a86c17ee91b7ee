#include "threads/fork_join.hpp"

#include <unistd.h>

#include <condition_variable>
#include <future>
#include <list>
#include <memory>
#include <mutex>
#include <thread>
#include <utility>
#include <vector>

namespace ars {
namespace {

// Kept between calls: Linux starts a new thread on its parent's core, but wakes one on an idle
// core.
class Helper {
 public:
  ~Helper() {
    start([this] { is_wanted_ = false; });
    thread_.join();
  }

  std::future<void> start(std::function<void()> work) {
    const std::lock_guard lock(mutex_);
    task_ = std::packaged_task<void()>(std::move(work));
    has_task_.notify_one();
    return task_.get_future();
  }

 private:
  std::packaged_task<void()> next_task() {
    std::unique_lock lock(mutex_);
    has_task_.wait(lock, [this] { return task_.valid(); });
    return std::exchange(task_, {});
  }

  std::mutex mutex_;
  std::condition_variable has_task_;
  std::packaged_task<void()> task_;
  bool is_wanted_ = true;
  std::thread thread_{[this] {
    while (is_wanted_) next_task()();
  }};
};

class Team {
 public:
  ~Team() { forget_after_fork(); }

  std::list<Helper>& at_least(std::size_t count) {
    forget_after_fork();
    if (!helpers_) helpers_ = std::make_unique<std::list<Helper>>();
    while (helpers_->size() < count) helpers_->emplace_back();
    return *helpers_;
  }

 private:
  // A child process has none of the threads, so it must neither use nor join them.
  void forget_after_fork() {
    if (std::exchange(process_, getpid()) != getpid()) static_cast<void>(helpers_.release());
  }

  std::unique_ptr<std::list<Helper>> helpers_;
  pid_t process_ = getpid();
};

}  // namespace

void fork_join(int threads, const std::function<void(int)>& work) {
  if (threads <= 1) return work(0);
  thread_local Team team;
  auto helper = team.at_least(threads - 1).begin();
  std::vector<std::future<void>> parts;
  parts.reserve(threads);
  std::packaged_task<void(int)> own(work);
  parts.push_back(own.get_future());
  for (int thread = 1; thread < threads; ++thread) {
    parts.push_back(helper++->start([&work, thread] { work(thread); }));
  }
  own(0);
  for (const std::future<void>& part : parts) part.wait();  // before any exception leaves
  for (std::future<void>& part : parts) part.get();
}

}  // namespace ars
