#pragma once

#include <atomic>
#include <cstddef>

namespace nioloop {

// Two 64-byte lines: x86 prefetches them in pairs, and Apple's cores use 128 bytes.
inline constexpr size_t kCacheLine = 128;

// What a node of an MpscQueue derives from.
struct MpscLink {
  std::atomic<MpscLink*> next{nullptr};
};

// A linked queue for many producers and one consumer, after Netty's MpscLinkedQueue. Neither side
// takes a lock. The head is always a stub, whose successor is the first element; taking that
// element makes its node the new stub. So nothing can be removed from the middle.
template <typename Node>
class MpscQueue {
 public:
  MpscQueue() = default;
  MpscQueue(const MpscQueue&) = delete;
  MpscQueue& operator=(const MpscQueue&) = delete;
  ~MpscQueue() {
    while (Peek() != nullptr) Pop();
    Free(head_);
  }

  // Any thread. The queue owns the node from here on.
  void Push(Node* node) {
    MpscLink* previous = tail_.exchange(node, std::memory_order_acq_rel);
    // Until this store, the consumer sees the queue end at `previous`.
    previous->next.store(node, std::memory_order_release);
  }

  // The consumer only. Null if the queue is empty, or its first node is not linked yet.
  Node* Peek() const { return static_cast<Node*>(head_->next.load(std::memory_order_acquire)); }

  // The consumer only, after Peek has found a node.
  void Pop() {
    MpscLink* stub = head_;
    head_ = Peek();
    Free(stub);
  }

 private:
  void Free(MpscLink* link) {
    if (link != &first_stub_) delete static_cast<Node*>(link);
  }

  alignas(kCacheLine) MpscLink* head_ = &first_stub_;
  MpscLink first_stub_;
  alignas(kCacheLine) std::atomic<MpscLink*> tail_{&first_stub_};
};

}  // namespace nioloop
