// Many producers against one consumer, for ThreadSanitizer: no loss, no duplicate, each producer in
// order, and no lost wake-up.
#include <array>
#include <cstdio>
#include <cstring>
#include <thread>
#include <vector>

#include "../../native/message_queue.h"
#include "expect.h"

namespace {

using nioloop::Message;
using nioloop::MessageQueue;
using Offered = MessageQueue::Offered;

constexpr uint32_t kProducers = 4;
// A consumer that sleeps this long has missed its wake-up.
constexpr std::chrono::seconds kPatience(20);

struct Stamp {
  uint32_t producer;
  uint32_t sequence;
};

// Each producer's stamps must come as 0, 1, 2 and so on.
class Ledger {
 public:
  void Record(Stamp stamp) {
    EXPECT(stamp.sequence == next_.at(stamp.producer)++);
    ++total_;
  }
  uint32_t total() const { return total_; }

 private:
  std::array<uint32_t, kProducers> next_{};
  uint32_t total_ = 0;
};

// Runs `produce(producer)` on a thread for each producer, and `consume` on this one.
template <typename Produce, typename Consume>
void Race(Produce produce, Consume consume) {
  std::vector<std::thread> threads;
  for (uint32_t producer = 0; producer < kProducers; ++producer) {
    threads.emplace_back(produce, producer);
  }
  consume();
  for (std::thread& thread : threads) thread.join();
}

Offered Offer(MessageQueue& queue, Stamp stamp) {
  thread_local nioloop::MessageAllocator allocator;
  auto message = allocator.New({reinterpret_cast<const uint8_t*>(&stamp), sizeof stamp}, {});
  const Offered outcome = queue.Offer(message, false);
  EXPECT((message == nullptr) == (outcome == Offered::kAccepted));
  return outcome;
}

// Takes messages until Peek has found none.
void Drain(MessageQueue& queue, Ledger& ledger) {
  while (const Message* message = queue.Peek()) {
    Stamp stamp{};
    EXPECT(message->bytes().size() == sizeof stamp);
    std::memcpy(&stamp, message->bytes().data(), sizeof stamp);
    queue.Pop();
    ledger.Record(stamp);
  }
}

void Sleep(MessageQueue& queue) {
  const auto start = std::chrono::steady_clock::now();
  queue.Wait(kPatience);
  EXPECT(std::chrono::steady_clock::now() - start < kPatience);
}

void TheBareQueueKeepsOrder() {
  struct Node : nioloop::MpscLink {
    Stamp stamp;
  };
  constexpr uint32_t kEach = 100'000;
  nioloop::MpscQueue<Node> queue;
  Ledger ledger;
  std::atomic<uint32_t> finished{0};
  Race(
      [&](uint32_t producer) {
        for (uint32_t i = 0; i < kEach; ++i) queue.Push(new Node{{}, {producer, i}});
        ++finished;
      },
      [&] {
        for (bool last = false; !last; std::this_thread::yield()) {
          last = finished == kProducers;
          for (; queue.Peek() != nullptr; queue.Pop()) ledger.Record(queue.Peek()->stamp);
        }
      });
  EXPECT(ledger.total() == kProducers * kEach);
}

void ABoundedQueueRefusesAndLosesNothing() {
  constexpr uint32_t kEach = 25'000;
  constexpr uint32_t kCapacity = 256;
  MessageQueue queue(kCapacity, false);
  Ledger ledger;
  Race(
      [&](uint32_t producer) {
        for (uint32_t i = 0; i < kEach; ++i) {
          while (Offer(queue, {producer, i}) == Offered::kFull) std::this_thread::yield();
        }
      },
      [&] {
        for (Drain(queue, ledger); ledger.total() < kProducers * kEach; Drain(queue, ledger)) {
          Sleep(queue);
          EXPECT(queue.size() <= kCapacity);
        }
      });
  EXPECT(queue.Peek() == nullptr && queue.taken() == kProducers * kEach);
}

// In each round every producer offers once and then waits for the consumer, so no later offer can
// make up for a wake-up that was lost. The consumer sleeps as a loop does, on its callback alone.
void EveryLastOfferWakesTheConsumer() {
  constexpr uint32_t kRounds = 10'000;
  MessageQueue queue(MessageQueue::kUnbounded, true);
  std::mutex mutex;
  std::condition_variable changed;
  bool rung = false;
  uint32_t round = 0;
  const auto ring = [&] {
    const std::lock_guard lock(mutex);
    rung = true;
    changed.notify_all();
  };
  const auto produce = [&](uint32_t producer) {
    for (uint32_t i = 0; i < kRounds; ++i) {
      EXPECT(Offer(queue, {producer, i}) == Offered::kAccepted);
      std::unique_lock lock(mutex);
      changed.wait(lock, [&] { return round > i; });
    }
  };
  Race(produce, [&] {
    // The first offers race with this.
    queue.OnWake(ring);
    for (Ledger ledger; ledger.total() < kProducers * kRounds; Drain(queue, ledger)) {
      std::unique_lock lock(mutex);
      round = ledger.total() / kProducers;
      changed.notify_all();
      EXPECT(changed.wait_for(lock, kPatience, [&] { return std::exchange(rung, false); }));
    }
    const std::lock_guard lock(mutex);
    round = kRounds;
    changed.notify_all();
  });
}

void RetiringMissesNoMessageAndNoWatcher() {
  for (int i = 0; i < 300; ++i) {
    MessageQueue queue(MessageQueue::kUnbounded, true);
    const auto watcher = std::make_shared<MessageQueue>(0, true);
    std::atomic<uint64_t> accepted{0};
    const auto produce = [&](uint32_t producer) {
      for (uint32_t n = 0; n < 100 && Offer(queue, {producer, n}) == Offered::kAccepted; ++n) {
        ++accepted;
      }
      queue.Watch(watcher, Message::New({}, {}));
    };
    Race(produce, [&] {
      Sleep(queue);
      queue.Retire();
    });
    EXPECT(queue.taken() == accepted && queue.Peek() == nullptr && watcher->size() == kProducers);
  }
}

}  // namespace

int main() {
  TheBareQueueKeepsOrder();
  ABoundedQueueRefusesAndLosesNothing();
  EveryLastOfferWakesTheConsumer();
  RetiringMissesNoMessageAndNoWatcher();
  std::puts("The queues lost nothing, repeated nothing and kept order");
}
