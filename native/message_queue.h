#pragma once

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <cstdint>
#include <functional>
#include <memory>
#include <mutex>
#include <vector>

#include "message.h"
#include "mpsc_queue.h"

namespace nioloop {

// An MpscQueue of messages, with what threads need around it: a limit, a wake-up and an end.
class MessageQueue {
 public:
  enum class Offered { kAccepted, kFull, kClosed };
  static constexpr uint64_t kUnbounded = UINT64_MAX;

  MessageQueue(uint64_t capacity, bool is_mailbox) : capacity_(capacity), is_mailbox_(is_mailbox) {}

  // Any thread. Takes `message` only if it accepts it. `force` ignores the capacity.
  Offered Offer(std::unique_ptr<Message>& message, bool force);
  // Any thread. Refuses further messages; those already accepted can still be taken.
  void Close();
  // Any thread. When this queue is retired, or now if it has been, `notice` goes to `watcher`.
  void Watch(const std::shared_ptr<MessageQueue>& watcher, std::unique_ptr<Message> notice);

  // Whoever gets true is the consumer, until it resigns.
  bool BecomeConsumer() { return !has_consumer_.exchange(true); }
  void ResignAsConsumer() { has_consumer_.store(false); }

  // The rest is for the consumer. Null means empty, and that the next offer will wake it.
  Message* Peek();
  void Pop();
  // `wake` runs on a producer's thread, once for each burst of offers.
  void OnWake(std::function<void()> wake);
  // After Peek has returned null, blocks until an offer or the timeout.
  void Wait(std::chrono::milliseconds timeout);
  // Watches for a message without sleeping, but lets other threads run. True if one came in time.
  bool Linger(std::chrono::microseconds patience) const;
  // Closes the queue, destroys what is in it, and tells the watchers.
  void Retire();

  uint64_t size() const;
  uint64_t taken() const { return taken_.load(std::memory_order_acquire); }
  bool has_consumer() const { return has_consumer_.load(); }
  bool closed() const { return (offered_.load() & kClosedBit) != 0; }
  bool is_mailbox() const { return is_mailbox_; }

 private:
  static constexpr uint64_t kClosedBit = uint64_t{1} << 63;

  struct Watcher {
    std::weak_ptr<MessageQueue> queue;
    std::unique_ptr<Message> notice;
  };

  Offered Reserve(bool force);
  void Signal();

  MpscQueue<Message> queue_;
  // Counted before the push, together with the closed bit, so that Retire misses no message.
  alignas(kCacheLine) std::atomic<uint64_t> offered_{0};
  // Set by the first offer after the consumer found the queue empty. Only that offer wakes it.
  std::atomic<bool> signalled_{false};
  const uint64_t capacity_;
  const bool is_mailbox_;
  alignas(kCacheLine) std::atomic<uint64_t> taken_{0};
  std::atomic<bool> has_consumer_{false};

  // For sleeping, waking and ending. Passing a message does not need it.
  std::mutex mutex_;
  std::condition_variable offer_came_;
  std::function<void()> wake_;
  std::vector<Watcher> watchers_;
  bool retired_ = false;
};

}  // namespace nioloop
