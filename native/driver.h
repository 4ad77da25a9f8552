#pragma once

#include <uv.h>

#include <functional>
#include <memory>

#include "poller.h"
#include "uv_handle.h"

namespace nioloop {

// Fits an event loop's turns into libuv's loop. The two kinds differ in where the thread sleeps.
class Driver : public std::enable_shared_from_this<Driver> {
 public:
  // Runs one turn, whose select may wait `max_wait_ms` (-1: no limit). `just_woke` says that
  // libuv slept until the selector became ready. False when JavaScript can run no more.
  using Turn = std::function<bool(int max_wait_ms, bool just_woke)>;

  // What a driver is made from.
  struct Parts {
    uv_loop_t* loop;
    std::shared_ptr<Poller> poller;
    Turn turn;
    CleanupTicket ticket;
  };

  // Sleeps in libuv, which watches the selector's descriptor.
  static std::shared_ptr<Driver> NewGuest(Parts parts);
  // Sleeps in the selector, which watches libuv's descriptor. At most one a thread.
  static std::shared_ptr<Driver> NewHost(Parts parts);

  explicit Driver(Parts parts) : parts_(std::move(parts)) {}
  virtual ~Driver() = default;

  int Start();
  // No turn follows, even if one is running now.
  virtual void Stop() = 0;
  // Asks for a turn within `delay_ms` (-1: only when a descriptor is ready), replacing the last
  // request, and says whether the loop keeps the process alive.
  int Arm(int delay_ms, bool keep_alive);

  const Poller& poller() const { return *parts_.poller; }

 protected:
  virtual int Attach() = 0;
  virtual int RequestTurn(int delay_ms) = 0;

  template <typename Handle>
  int OpenHandle(UvHandle<Handle>& handle, int (*init)(uv_loop_t*, Handle*)) {
    return handle.Open(this, parts_.ticket, [&](Handle* raw) { return init(parts_.loop, raw); });
  }

  // A turn may shut the loop down, so a callback holds its driver until it returns.
  template <typename Kind, typename Handle>
  static std::shared_ptr<Kind> Hold(Handle* handle) {
    return std::static_pointer_cast<Kind>(static_cast<Driver*>(handle->data)->shared_from_this());
  }

  Parts parts_;
  // While it is active, libuv polls without blocking.
  UvHandle<uv_idle_t> idle_;

 private:
  // Never signalled. It is the one handle that is ever referenced.
  UvHandle<uv_async_t> anchor_;
};

}  // namespace nioloop
