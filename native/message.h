#pragma once

#include <algorithm>
#include <array>
#include <atomic>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <new>
#include <span>

#include "file_descriptor.h"
#include "mpsc_queue.h"

namespace nioloop {

// Memory that several messages share. Whoever gives up its last byte frees it, on any thread.
struct MessageSlab {
  static constexpr size_t kSize = 4096;

  void GiveUp(size_t count) {
    if (held.fetch_sub(count, std::memory_order_acq_rel) == count) delete this;
  }

  // One more than its bytes, which stands for the allocator until it moves on.
  std::atomic<size_t> held{kSize + 1};
  alignas(std::max_align_t) std::array<std::byte, kSize> bytes;
};

// Some bytes, and perhaps a descriptor, on their way to another thread.
class Message : public MpscLink {
 public:
  using Part = std::span<const uint8_t>;

  // The bytes of `head` and then `body`, in one allocation with the node.
  static std::unique_ptr<Message> New(Part head, Part body) {
    return At(::operator new(Footprint(head.size() + body.size())), nullptr, head, body);
  }

  static void operator delete(Message* message, std::destroying_delete_t /*tag*/) {
    MessageSlab* slab = message->slab_;
    const size_t footprint = Footprint(message->size_);
    message->~Message();
    if (slab == nullptr) return ::operator delete(message);
    slab->GiveUp(footprint);
  }

  Part bytes() const { return {reinterpret_cast<const uint8_t*>(this + 1), size_}; }

  // Closed with the message, if nobody takes it.
  FileDescriptor descriptor;

 private:
  friend class MessageAllocator;

  Message(MessageSlab* slab, size_t size) : slab_(slab), size_(size) {}

  static size_t Footprint(size_t size) {
    return (sizeof(Message) + size + alignof(Message) - 1) / alignof(Message) * alignof(Message);
  }

  static std::unique_ptr<Message> At(void* memory, MessageSlab* slab, Part head, Part body) {
    std::unique_ptr<Message> message(::new (memory) Message(slab, head.size() + body.size()));
    auto* bytes = reinterpret_cast<uint8_t*>(message.get() + 1);
    std::copy(body.begin(), body.end(), std::copy(head.begin(), head.end(), bytes));
    return message;
  }

  MessageSlab* slab_;
  size_t size_;
};

// Makes one producer's messages for one queue, so they are freed in order and pin few slabs.
// Small ones are carved out: malloc on one thread and free on another costs more than the queue.
class MessageAllocator {
 public:
  MessageAllocator() = default;
  MessageAllocator(const MessageAllocator&) = delete;
  MessageAllocator& operator=(const MessageAllocator&) = delete;
  ~MessageAllocator() { Replace(nullptr); }

  std::unique_ptr<Message> New(Message::Part head, Message::Part body) {
    const size_t footprint = Message::Footprint(head.size() + body.size());
    if (footprint > MessageSlab::kSize / 4) return Message::New(head, body);
    if (slab_ == nullptr || used_ + footprint > MessageSlab::kSize) Replace(new MessageSlab);
    std::byte* memory = slab_->bytes.data() + used_;
    used_ += footprint;
    return Message::At(memory, slab_, head, body);
  }

 private:
  void Replace(MessageSlab* slab) {
    if (slab_ != nullptr) slab_->GiveUp(MessageSlab::kSize + 1 - used_);
    slab_ = slab;
    used_ = 0;
  }

  MessageSlab* slab_ = nullptr;
  size_t used_ = 0;
};

}  // namespace nioloop
