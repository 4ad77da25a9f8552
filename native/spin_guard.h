#pragma once

#include <chrono>
#include <cstdint>

namespace nioloop {

// Decides when a selector that wakes for nothing is rebuilt, and when to stop trying so hard.
class SpinGuard {
 public:
  using Clock = std::chrono::steady_clock;

  // While backing off, a select that finds no work rests this long.
  static constexpr int kRestMs = 5;

  // A threshold below 3 turns rebuilding off.
  explicit SpinGuard(uint32_t threshold) : threshold_(threshold) {}

  // A select came early with nothing, or met a dead registration. True if a rebuild is due.
  bool OnFutileSelect();
  // A select saw everything that was ready, and none of it was dead.
  void OnHealthySelect();
  // The wait itself failed. True if a rebuild is due.
  bool OnFailedSelect();
  // A rebuild that this guard asked for has been tried.
  void OnRebuild(bool succeeded);

  uint32_t count() const { return count_; }
  bool backing_off() const { return retry_delay_.count() > 0; }

 private:
  bool RetryIsDue() const { return !backing_off() || Clock::now() >= retry_at_; }

  const uint32_t threshold_;
  uint32_t count_ = 0;
  // Rebuilds in quick succession, with no healthy select between them.
  int strikes_ = 0;
  Clock::time_point last_rebuild_;
  Clock::time_point retry_at_;
  std::chrono::milliseconds retry_delay_{0};
};

}  // namespace nioloop
