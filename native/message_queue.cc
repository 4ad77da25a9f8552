#include "message_queue.h"

#include <algorithm>
#include <thread>

namespace nioloop {

MessageQueue::Offered MessageQueue::Reserve(bool force) {
  const bool bounded = !force && capacity_ != kUnbounded;
  for (;;) {
    // Read in this order, `taken` cannot be ahead of `offered`.
    const uint64_t taken = bounded ? taken_.load(std::memory_order_acquire) : 0;
    uint64_t offered = offered_.load();
    if (offered & kClosedBit) return Offered::kClosed;
    if (bounded && offered - taken >= capacity_) return Offered::kFull;
    if (offered_.compare_exchange_weak(offered, offered + 1)) return Offered::kAccepted;
  }
}

MessageQueue::Offered MessageQueue::Offer(std::unique_ptr<Message>& message, bool force) {
  if (const Offered outcome = Reserve(force); outcome != Offered::kAccepted) return outcome;
  queue_.Push(message.release());
  Signal();
  return Offered::kAccepted;
}

void MessageQueue::Close() {
  offered_.fetch_or(kClosedBit);
  Signal();
}

void MessageQueue::Signal() {
  if (signalled_.exchange(true)) return;
  const std::lock_guard lock(mutex_);
  if (wake_) wake_();
  offer_came_.notify_one();
}

Message* MessageQueue::Peek() {
  if (Message* first = queue_.Peek()) return first;
  // A push that finished before this exchange is seen below. Any other will find the flag clear.
  signalled_.exchange(false);
  return queue_.Peek();
}

void MessageQueue::Pop() {
  // The node lives on as the stub, which must not hold a socket open.
  queue_.Peek()->descriptor = {};
  queue_.Pop();
  taken_.store(taken_.load(std::memory_order_relaxed) + 1, std::memory_order_release);
}

uint64_t MessageQueue::size() const {
  const uint64_t taken = taken_.load(std::memory_order_acquire);
  return (offered_.load() & ~kClosedBit) - taken;
}

void MessageQueue::OnWake(std::function<void()> wake) {
  const std::lock_guard lock(mutex_);
  wake_ = std::move(wake);
  if (wake_ && signalled_.load()) wake_();
}

void MessageQueue::Wait(std::chrono::milliseconds timeout) {
  std::unique_lock lock(mutex_);
  offer_came_.wait_for(lock, timeout, [&] { return signalled_.load(); });
}

bool MessageQueue::Linger(std::chrono::microseconds patience) const {
  const auto deadline = std::chrono::steady_clock::now() + patience;
  do {
    if (queue_.Peek() != nullptr) return true;
    std::this_thread::yield();
  } while (std::chrono::steady_clock::now() < deadline);
  return false;
}

void MessageQueue::Watch(const std::shared_ptr<MessageQueue>& watcher,
                         std::unique_ptr<Message> notice) {
  {
    const std::lock_guard lock(mutex_);
    if (!retired_) {
      std::erase_if(watchers_, [](const Watcher& old) { return old.queue.expired(); });
      watchers_.push_back({watcher, std::move(notice)});
      return;
    }
  }
  watcher->Offer(notice, true);
}

void MessageQueue::Retire() {
  Close();
  while (size() > 0) {
    if (queue_.Peek() != nullptr) {
      Pop();
    } else {
      std::this_thread::yield();  // A producer is between its reservation and its link.
    }
  }
  std::vector<Watcher> watchers;
  {
    const std::lock_guard lock(mutex_);
    retired_ = true;
    wake_ = nullptr;
    watchers.swap(watchers_);
  }
  // A watcher that refuses its notice has closed too, and waits for nothing.
  for (auto& [queue, notice] : watchers) {
    if (const auto watcher = queue.lock()) watcher->Offer(notice, true);
  }
}

}  // namespace nioloop
