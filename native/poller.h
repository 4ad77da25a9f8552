#pragma once

#include <array>
#include <cstdint>
#include <functional>
#include <memory>
#include <span>
#include <utility>
#include <vector>

#include "selector.h"
#include "spin_guard.h"
#include "waker.h"

namespace nioloop {

// Interest and ready sets. The first four are Java's; lib/selector/ops.ts mirrors them.
inline constexpr uint32_t kOpRead = 1;
inline constexpr uint32_t kOpWrite = 4;
inline constexpr uint32_t kOpConnect = 8;
inline constexpr uint32_t kOpAccept = 16;
inline constexpr uint32_t kOpHangUp = 32;

// What happened in a select besides readiness. lib/selector/ mirrors these too.
inline constexpr int32_t kStatusWoken = 1;
inline constexpr int32_t kStatusPremature = 2;
inline constexpr int32_t kStatusRebuilt = 4;
inline constexpr int32_t kStatusBackingOff = 8;
inline constexpr int32_t kStatusFailed = 16;

// The latest attempt to rebuild.
struct RebuildReport {
  struct Stranded {
    int fd;
    int error;
  };
  int error = 0;
  uint32_t premature_selects = 0;
  int keys_moved = 0;
  double duration_ms = 0;
  // Registrations that the new selector refused. They are cancelled.
  std::vector<Stranded> stranded;
};

// A selector that survives its kernel object: it keeps the registrations, drops stale events, and
// moves to a new epoll or kqueue when the old one spins. For one thread, except for waker().
class Poller {
 public:
  // A status word, then a descriptor and its ready set for each key.
  static constexpr size_t kResultLength = 1 + 2 * kMaxEvents;

  explicit Poller(uint32_t rebuild_threshold) : guard_(rebuild_threshold) {}

  int Open();
  int Register(int fd, uint32_t ops);
  int SetInterest(int fd, uint32_t ops);
  void Cancel(int fd);
  // Returns the number of ready keys. It cannot fail: a failed wait rebuilds.
  int Select(std::span<int32_t, kResultLength> result, int timeout_ms);
  int Rebuild();

  // Also ends a wait when `fd`, libuv's own selector, is readable; -1 stops that.
  int WatchForeign(int fd);
  bool foreign_ready() const { return foreign_ready_; }

  // True once only. A guest and a host would make this selector and libuv's contain each other.
  bool ClaimForDriver() { return !std::exchange(has_driver_, true); }
  // Called in a rebuild, when fd() is new and the old descriptor is still open.
  void set_on_replaced(std::function<void()> callback) { on_replaced_ = std::move(callback); }
  // The last select found no work, and the spin cannot be cured for now.
  bool needs_rest() const { return needs_rest_; }

  // How long the last select slept.
  SpinGuard::Clock::duration last_wait() const { return last_wait_; }

  int fd() const { return selector_.fd(); }
  const std::shared_ptr<Waker>& waker() const { return waker_; }
  const RebuildReport& last_rebuild() const { return last_rebuild_; }

 private:
  struct Registration {
    // Part of the token, so that an event for a closed descriptor never reaches its successor.
    uint32_t generation = 0;
    uint32_t ops = 0;
    bool live = false;
    // Where the current select put this key, since kqueue reports reads and writes apart.
    int slot = 0;
  };
  struct Harvest {
    int keys = 0;
    bool dead = false;
    bool woken = false;
  };

  Registration* Find(int fd);
  Harvest Collect(std::span<const Event> events, std::span<int32_t> keys);
  int32_t Judge(int events, const Harvest& harvest, bool early);
  int32_t RebuildForGuard();
  void MoveKeysTo(Selector& next);
  int Rest(int timeout_ms) const;

  Selector selector_;
  std::shared_ptr<Waker> waker_ = std::make_shared<Waker>();
  SpinGuard guard_;
  std::vector<Registration> registrations_;  // Indexed by descriptor.
  std::array<Event, kMaxEvents> events_{};
  RebuildReport last_rebuild_;
  std::function<void()> on_replaced_;
  SpinGuard::Clock::duration last_wait_{};
  int foreign_fd_ = -1;
  bool foreign_ready_ = false;
  bool needs_rest_ = false;
  bool has_driver_ = false;
};

}  // namespace nioloop
