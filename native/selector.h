#pragma once

#include <cstdint>
#include <memory>
#include <mutex>
#include <span>

#include "file_descriptor.h"

// What a kernel back end owes. The build picks selector_epoll.cc or selector_kqueue.cc.
namespace nioloop {

// Conditions to watch for, and to report.
inline constexpr uint32_t kReadable = 1;
inline constexpr uint32_t kWritable = 2;
// The descriptor has failed, or is finished in both directions. It may be reported unasked.
inline constexpr uint32_t kHangUp = 4;

// The token of the event that a Doorbell causes.
inline constexpr uint64_t kDoorbellToken = UINT64_MAX;
// The most events that one wait returns.
inline constexpr size_t kMaxEvents = 1024;

struct Event {
  uint64_t token;
  // Zero for an event that the back end needed but that means nothing to the caller.
  uint32_t ready;
};

// One epoll or kqueue instance, level-triggered. For one thread.
class Selector {
 public:
  static const char* const kName;

  int Open();
  int fd() const { return fd_->get(); }

  // Changes what `fd` is watched for. With nothing to watch for, the descriptor leaves the kernel's
  // set altogether: epoll would report its hang-up for ever, whatever the mask.
  int Update(int fd, uint64_t token, uint32_t from, uint32_t to);

  // Returns the number of events; a descriptor may have two. -1 ms waits without limit.
  // EINTR is returned, not retried.
  int Wait(std::span<Event, kMaxEvents> events, int timeout_ms);

  // Someone else has closed the descriptor, and its number may be theirs by now.
  void Disown() { fd_->Release(); }

 private:
  friend class Doorbell;
  // Shared, since kqueue's doorbell rings through it from other threads.
  std::shared_ptr<FileDescriptor> fd_;
};

// Interrupts a Selector's wait, from any thread. One ring gives one event, with no need to reset.
class Doorbell {
 public:
  // Directs rings to `selector` from now on. None is lost, at the price of one spare event.
  int AttachTo(const Selector& selector);
  int Ring();

 private:
  std::mutex mutex_;
  std::shared_ptr<FileDescriptor> target_;
};

}  // namespace nioloop
