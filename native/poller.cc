#include "poller.h"

#include <fcntl.h>
#include <poll.h>

#include <algorithm>

#include "syscall.h"

namespace nioloop {
namespace {

using Clock = SpinGuard::Clock;

constexpr uint64_t kForeignToken = kDoorbellToken - 1;

uint64_t TokenOf(int fd, uint32_t generation) {
  return uint64_t{generation} << 32 | static_cast<uint32_t>(fd);
}

uint32_t ToConditions(uint32_t ops) {
  uint32_t conditions = 0;
  if (ops & (kOpRead | kOpAccept)) conditions |= kReadable;
  if (ops & (kOpWrite | kOpConnect)) conditions |= kWritable;
  if (ops & kOpHangUp) conditions |= kHangUp;
  return conditions;
}

// A hang-up makes everything ready, so that whatever the owner waits for, it meets the error.
uint32_t ToOps(uint32_t conditions) {
  if (conditions & kHangUp) return UINT32_MAX;
  uint32_t ops = 0;
  if (conditions & kReadable) ops |= kOpRead | kOpAccept;
  if (conditions & kWritable) ops |= kOpWrite | kOpConnect;
  return ops;
}

// Adds the time that `call` takes to `total`.
template <typename Call>
int Timed(Clock::duration& total, Call call) {
  const auto start = Clock::now();
  const int result = call();
  total += Clock::now() - start;
  return result;
}

}  // namespace

int Poller::Open() {
  const int result = selector_.Open();
  return result < 0 ? result : waker_->AttachTo(selector_);
}

Poller::Registration* Poller::Find(int fd) {
  const bool known = fd >= 0 && static_cast<size_t>(fd) < registrations_.size();
  return known && registrations_[fd].live ? &registrations_[fd] : nullptr;
}

int Poller::Register(int fd, uint32_t ops) {
  if (fd < 0) return -EBADF;
  if (Find(fd) != nullptr) return -EEXIST;
  // The table must not grow for a number that is no descriptor.
  const bool beyond_table = static_cast<size_t>(fd) >= registrations_.size();
  if (ops == 0 || beyond_table) {
    if (const int result = Syscall([&] { return fcntl(fd, F_GETFD); }); result < 0) return result;
  }
  if (beyond_table) registrations_.resize(static_cast<size_t>(fd) + 1);

  Registration& key = registrations_[fd];
  const int result = selector_.Update(fd, TokenOf(fd, ++key.generation), 0, ToConditions(ops));
  key.ops = ops;
  key.live = result == 0;
  return result;
}

int Poller::SetInterest(int fd, uint32_t ops) {
  Registration* key = Find(fd);
  if (key == nullptr) return -ENOENT;
  const uint64_t token = TokenOf(fd, key->generation);
  const int result = selector_.Update(fd, token, ToConditions(key->ops), ToConditions(ops));
  if (result == 0) key->ops = ops;
  return result;
}

void Poller::Cancel(int fd) {
  Registration* key = Find(fd);
  if (key == nullptr) return;
  // This fails if the descriptor was closed first. That is harmless, unless a duplicate keeps the
  // file in the kernel's set; then its events are dead ones, and the guard takes over.
  SetInterest(fd, 0);
  key->live = false;
}

int Poller::WatchForeign(int fd) {
  const int result = fd >= 0 ? selector_.Update(fd, kForeignToken, 0, kReadable)
                             : selector_.Update(foreign_fd_, kForeignToken, kReadable, 0);
  foreign_fd_ = result == 0 ? fd : -1;
  return result;
}

int Poller::Select(std::span<int32_t, kResultLength> result, int timeout_ms) {
  last_wait_ = {};
  const auto wait = [&] { return selector_.Wait(events_, timeout_ms); };
  const int count = timeout_ms == 0 ? wait() : Timed(last_wait_, wait);
  foreign_ready_ = false;
  const Harvest harvest = Collect(std::span(events_).first(std::max(count, 0)), result.subspan(1));
  const bool early = count == 0 && timeout_ms != 0 &&
                     (timeout_ms < 0 || last_wait_ < std::chrono::milliseconds(timeout_ms - 1));

  int32_t status = Judge(count, harvest, early);
  const bool spinning = (status & (kStatusPremature | kStatusFailed)) != 0;
  if (spinning && guard_.backing_off()) status |= kStatusBackingOff;
  needs_rest_ = (status & kStatusBackingOff) && harvest.keys == 0 && !harvest.woken;
  if (needs_rest_ && timeout_ms != 0) Timed(last_wait_, [&] { return Rest(timeout_ms); });
  // A wait that fails cannot tell whether libuv has work.
  if (status & kStatusFailed) foreign_ready_ = true;
  result[0] = status | (harvest.woken ? kStatusWoken : 0);
  return harvest.keys;
}

Poller::Harvest Poller::Collect(std::span<const Event> events, std::span<int32_t> keys) {
  Harvest harvest;
  for (const auto& [token, conditions] : events) {
    if (token == kDoorbellToken) {
      harvest.woken |= waker_->Consume();
    } else if (token == kForeignToken) {
      foreign_ready_ = true;
    } else if (conditions != 0) {
      const auto fd = static_cast<int>(token & UINT32_MAX);
      Registration* key = Find(fd);
      const bool current = key != nullptr && TokenOf(fd, key->generation) == token;
      const auto ready = static_cast<int32_t>(current ? ToOps(conditions) & key->ops : 0);
      if (ready == 0) {
        harvest.dead = true;
      } else if (key->slot < 2 * harvest.keys && keys[key->slot] == fd) {
        keys[key->slot + 1] |= ready;
      } else {
        key->slot = 2 * harvest.keys++;
        keys[key->slot] = fd;
        keys[key->slot + 1] = ready;
      }
    }
  }
  return harvest;
}

int32_t Poller::Judge(int events, const Harvest& harvest, bool early) {
  if (events == -EINTR) return 0;
  if (events < 0) {
    if (events == -EBADF || events == -EINVAL) selector_.Disown();
    return kStatusFailed | (guard_.OnFailedSelect() ? RebuildForGuard() : 0);
  }
  // A dead registration counts even among live ones, or any traffic would hide it.
  if (harvest.dead || early) {
    return kStatusPremature | (guard_.OnFutileSelect() ? RebuildForGuard() : 0);
  }
  // A full batch proves nothing: the dead one may be among those that did not fit.
  if (static_cast<size_t>(events) < kMaxEvents) guard_.OnHealthySelect();
  return 0;
}

int32_t Poller::RebuildForGuard() {
  const bool succeeded = Rebuild() == 0;
  guard_.OnRebuild(succeeded);
  return succeeded ? kStatusRebuilt : 0;
}

int Poller::Rebuild() {
  const auto start = Clock::now();
  last_rebuild_ = {};
  last_rebuild_.premature_selects = guard_.count();

  Selector next;
  int result = next.Open();
  if (result == 0 && foreign_fd_ >= 0)
    result = next.Update(foreign_fd_, kForeignToken, 0, kReadable);
  if (result == 0) result = waker_->AttachTo(next);
  last_rebuild_.error = result;
  if (result < 0) return result;

  MoveKeysTo(next);
  std::swap(selector_, next);
  if (on_replaced_) on_replaced_();
  next = {};
  last_rebuild_.duration_ms =
      std::chrono::duration<double, std::milli>(Clock::now() - start).count();
  return 0;
}

void Poller::MoveKeysTo(Selector& next) {
  for (int fd = 0; static_cast<size_t>(fd) < registrations_.size(); ++fd) {
    Registration& key = registrations_[fd];
    if (!key.live) continue;
    // The new selector can only have this number if the key's descriptor was closed.
    const int result = fd == next.fd()
                           ? -EBADF
                           : next.Update(fd, TokenOf(fd, key.generation), 0, ToConditions(key.ops));
    key.live = result == 0;
    if (key.live) {
      ++last_rebuild_.keys_moved;
    } else {
      last_rebuild_.stranded.push_back({fd, result});
    }
  }
}

int Poller::Rest(int timeout_ms) const {
  const int rest_ms =
      timeout_ms < 0 ? SpinGuard::kRestMs : std::min(timeout_ms, SpinGuard::kRestMs);
  // libuv's work still ends the rest; poll ignores a descriptor of -1. A failure only cuts it
  // short.
  pollfd foreign{.fd = foreign_fd_, .events = POLLIN, .revents = 0};
  return poll(&foreign, 1, rest_ms);
}

}  // namespace nioloop
