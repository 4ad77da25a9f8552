#pragma once

#include <atomic>

#include "selector.h"

namespace nioloop {

// Wakes a selector from any thread, with one system call however many ask before it wakes.
// Callers hold it by shared_ptr while they ring, so its descriptor outlives every writer.
class Waker {
 public:
  int AttachTo(const Selector& selector) { return doorbell_.AttachTo(selector); }

  int Wake() {
    if (pending_.exchange(true)) return 0;
    const int result = doorbell_.Ring();
    if (result < 0) pending_.store(false);
    return result;
  }

  // For the selector's thread, on a doorbell event and before it looks for work.
  // False if the event was a spare one.
  bool Consume() { return pending_.exchange(false); }

 private:
  Doorbell doorbell_;
  std::atomic<bool> pending_{false};
};

}  // namespace nioloop
