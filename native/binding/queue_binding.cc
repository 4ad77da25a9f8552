#include "../registry.h"
#include "exports.h"

namespace nioloop {
namespace {

using Queue = Handle<QueueHandle>;

constexpr size_t kLargestMessage = INT32_MAX;

bool Consume(QueueHandle& handle) {
  if (!handle.is_consumer) handle.is_consumer = handle.queue->BecomeConsumer();
  return handle.is_consumer;
}

// A capacity below zero is none.
int Create(ThreadState& state, int64_t capacity, bool is_mailbox) {
  const uint64_t limit = capacity < 0 ? MessageQueue::kUnbounded : capacity;
  // Not make_shared: the registry's weak reference would keep the queue's memory.
  const std::shared_ptr<MessageQueue> queue(new MessageQueue(limit, is_mailbox));
  auto handle = std::make_shared<QueueHandle>(queue, Registry<MessageQueue>::Instance().Add(queue));
  handle->is_maker = is_mailbox;
  return state.table<QueueHandle>().Add(std::move(handle));
}

int Open(ThreadState& state, int64_t id, bool is_mailbox) {
  auto queue = Registry<MessageQueue>::Instance().Find(id);
  if (!queue || queue->is_mailbox() != is_mailbox || queue->closed()) return -ENOENT;
  return state.table<QueueHandle>().Add(std::make_shared<QueueHandle>(std::move(queue), id));
}

int64_t Id(ThreadState& /*state*/, Queue handle) { return handle->id; }

uint64_t Size(ThreadState& /*state*/, Queue handle) { return handle->queue->size(); }

uint64_t Taken(ThreadState& /*state*/, Queue handle) { return handle->queue->taken(); }

bool Claim(ThreadState& /*state*/, Queue handle) { return Consume(*handle.shared); }

bool IsClaimed(ThreadState& /*state*/, Queue handle) { return handle->queue->has_consumer(); }

bool IsSealed(ThreadState& /*state*/, Queue handle) { return handle->queue->closed(); }

void Seal(ThreadState& /*state*/, Queue handle) { handle->queue->Close(); }

// `fd`, unless it is -1, leaves this thread with the message, and stays if the message does.
int Offer(ThreadState& state, Queue handle, Bytes head, int32_t head_length, Bytes body, int32_t fd,
          bool force) {
  Require(head_length >= 0 && static_cast<size_t>(head_length) <= head.size(), "the head is short");
  Require(fd == -1 || state.Owns(fd), "the socket is closed, or is not this thread's");
  if (head_length + body.size() > kLargestMessage) return -EMSGSIZE;

  auto message = handle->allocator.New(head.first(head_length), body);
  if (fd != -1) message->descriptor = state.Disown(fd);
  const MessageQueue::Offered outcome = handle->queue->Offer(message, force);
  if (outcome == MessageQueue::Offered::kAccepted) return 0;
  state.Own(message->descriptor.Release());
  return outcome == MessageQueue::Offered::kFull ? -EAGAIN : -EPIPE;
}

// Returns the size of the first message, and takes the message only if it fits.
int Poll(ThreadState& /*state*/, Queue handle, Bytes into) {
  if (!Consume(*handle.shared)) return -EBUSY;
  Message* message = handle->queue->Peek();
  if (message == nullptr) return -EAGAIN;
  const std::span<const uint8_t> bytes = message->bytes();
  if (bytes.size() <= into.size()) {
    std::copy(bytes.begin(), bytes.end(), into.begin());
    handle->received = std::move(message->descriptor);
    handle->queue->Pop();
  }
  return static_cast<int>(bytes.size());
}

int TakeDescriptor(ThreadState& state, Queue handle) {
  return state.Own(handle->received.Release());
}

void Wait(ThreadState& /*state*/, Queue handle, int32_t timeout_ms) {
  Require(handle->is_consumer, "only the consumer can wait");
  handle->queue->Wait(std::chrono::milliseconds(timeout_ms));
}

bool Linger(ThreadState& /*state*/, Queue handle, int32_t patience_us) {
  Require(handle->is_consumer, "only the consumer can wait");
  return handle->queue->Linger(std::chrono::microseconds(patience_us));
}

void WakeSelector(ThreadState& /*state*/, Queue handle, Handle<Poller> poller) {
  Require(handle->is_consumer, "only the consumer can be woken");
  // A weak reference, so that a producer's handle does not keep a dead loop's descriptor open.
  // Ringing cannot fail while the waker lives, short of someone closing its descriptor.
  handle->queue->OnWake([target = std::weak_ptr(poller->waker())] {
    if (const auto waker = target.lock()) waker->Wake();
  });
}

void Watch(ThreadState& /*state*/, Queue watched, Queue watcher, Bytes notice) {
  Require(notice.size() <= kLargestMessage, "the notice is too long");
  watched->queue->Watch(watcher->queue, Message::New(notice, {}));
}

}  // namespace

void ExportQueue(Exports& exports) {
  exports.Add<Create>("queueCreate");
  exports.Add<Open>("queueOpen");
  exports.Add<CloseHandle<QueueHandle>>("queueRelease");
  exports.Add<Id>("queueId");
  exports.Add<Size>("queueSize");
  exports.Add<Taken>("queueTaken");
  exports.Add<Claim>("queueClaim");
  exports.Add<IsClaimed>("queueIsClaimed");
  exports.Add<IsSealed>("queueIsSealed");
  exports.Add<Seal>("queueSeal");
  exports.Add<Offer>("queueOffer");
  exports.Add<Poll>("queuePoll");
  exports.Add<TakeDescriptor>("queueTakeDescriptor");
  exports.Add<Wait>("queueWait");
  exports.Add<Linger>("queueLinger");
  exports.Add<WakeSelector>("queueWakeSelector");
  exports.Add<Watch>("queueWatch");
}

}  // namespace nioloop
