#pragma once

#include <node_api.h>

#include <memory>
#include <tuple>
#include <vector>

#include "../batch_io.h"
#include "../driver.h"
#include "../file_descriptor.h"
#include "../message_queue.h"
#include "../poller.h"
#include "handle_table.h"

namespace nioloop {

// A driver that stops when its handle closes, though a running turn may still hold the driver.
struct DriverHandle {
  explicit DriverHandle(std::shared_ptr<Driver> started) : driver(std::move(started)) {}
  DriverHandle(const DriverHandle&) = delete;
  ~DriverHandle() { driver->Stop(); }

  std::shared_ptr<Driver> driver;
};

// One thread's hold on a queue. A mailbox ends with its consumer, however that thread ends, or with
// its maker if it never had one.
struct QueueHandle {
  QueueHandle(std::shared_ptr<MessageQueue> held, int64_t known_as)
      : queue(std::move(held)), id(known_as) {}
  QueueHandle(const QueueHandle&) = delete;
  ~QueueHandle() {
    if (!is_consumer && !(is_maker && queue->BecomeConsumer())) return;
    if (queue->is_mailbox()) {
      queue->Retire();
    } else {
      queue->ResignAsConsumer();
    }
  }

  std::shared_ptr<MessageQueue> queue;
  int64_t id;
  bool is_consumer = false;
  bool is_maker = false;
  MessageAllocator allocator;
  // What came with the message last polled.
  FileDescriptor received;
};

// Everything that one JavaScript thread has opened. It is closed when the thread ends, however it
// ends, and JavaScript can close nothing else.
class ThreadState {
 public:
  // False if the environment is already going down.
  static bool Install(napi_env env);

  template <typename T>
  HandleTable<T>& table() {
    return std::get<HandleTable<T>>(tables_);
  }

  // Takes charge of a new socket and returns it. An error passes through.
  int Own(int fd);
  bool Owns(int fd) const {
    return fd >= 0 && static_cast<size_t>(fd) < sockets_.size() && sockets_[fd].valid();
  }
  FileDescriptor Disown(int fd) { return std::move(sockets_[fd]); }

  napi_env env() const { return env_; }
  const CleanupTicket& ticket() const { return ticket_; }

  // The thread's host driver, if it has one.
  std::weak_ptr<DriverHandle> host;
  // In all of the thread's selects.
  SpinGuard::Clock::duration slept{};
  // Reused by every batch.
  std::vector<Transfer> transfers;
  std::vector<iovec> pieces;
  std::vector<std::span<uint8_t>> buffers;
  std::vector<int32_t*> results;

 private:
  explicit ThreadState(napi_env env) : env_(env) {}
  static void CleanUp(napi_async_cleanup_hook_handle hook, void* state);

  napi_env env_;
  std::shared_ptr<struct PendingCleanup> pending_;
  CleanupTicket ticket_;
  std::vector<FileDescriptor> sockets_;  // Indexed by descriptor.
  std::tuple<HandleTable<DriverHandle>, HandleTable<Poller>, HandleTable<BatchIo>,
             HandleTable<QueueHandle>>
      tables_;
};

}  // namespace nioloop
