#include "spin_guard.h"

#include <algorithm>

namespace nioloop {
namespace {

using namespace std::chrono_literals;

constexpr uint32_t kMinThreshold = 3;
constexpr int kMaxStrikes = 3;
constexpr auto kFirstRetry = 100ms;
constexpr auto kLongestRetry = 2000ms;
// A rebuild that bought this much time has helped.
constexpr auto kRespite = 2 * kLongestRetry;

}  // namespace

bool SpinGuard::OnFutileSelect() {
  if (count_ < UINT32_MAX) ++count_;
  return threshold_ >= kMinThreshold && count_ >= threshold_ && RetryIsDue();
}

void SpinGuard::OnHealthySelect() {
  count_ = 0;
  strikes_ = 0;
  retry_delay_ = 0ms;
}

bool SpinGuard::OnFailedSelect() { return RetryIsDue(); }

void SpinGuard::OnRebuild(bool succeeded) {
  const auto now = Clock::now();
  if (succeeded) {
    count_ = 0;
    strikes_ = now - last_rebuild_ < kRespite ? strikes_ + 1 : 1;
    last_rebuild_ = now;
  }
  const bool futile = !succeeded || strikes_ > kMaxStrikes;
  retry_delay_ = futile ? std::clamp(2 * retry_delay_, kFirstRetry, kLongestRetry) : 0ms;
  retry_at_ = now + retry_delay_;
}

}  // namespace nioloop
