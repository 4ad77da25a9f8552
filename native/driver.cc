#include "driver.h"

#include <utility>

namespace nioloop {
namespace {

class GuestDriver final : public Driver {
 public:
  using Driver::Driver;

  void Stop() override {
    parts_.poller->set_on_replaced(nullptr);
    poll_.Close();
    timer_.Close();
    rest_.Close();
    idle_.Close();
  }

 private:
  int Attach() override {
    int result = OpenHandle(timer_, uv_timer_init);
    if (result == 0) result = OpenHandle(rest_, uv_timer_init);
    if (result == 0) result = WatchSelector();
    parts_.poller->set_on_replaced([this] {
      if (WatchSelector() < 0) Rest();
    });
    return result;
  }

  int RequestTurn(int delay_ms) override {
    int result = delay_ms == 0 ? uv_idle_start(idle_.get(), OnDue) : uv_idle_stop(idle_.get());
    if (result < 0) return result;
    if (delay_ms <= 0) return uv_timer_stop(timer_.get());
    // libuv counts from the start of its iteration, which may be long ago.
    uv_update_time(parts_.loop);
    return uv_timer_start(timer_.get(), OnDue, delay_ms, 0);
  }

  int WatchSelector() {
    const int result = poll_.Open(static_cast<Driver*>(this), parts_.ticket, [&](uv_poll_t* raw) {
      return uv_poll_init(parts_.loop, raw, parts_.poller->fd());
    });
    return result < 0 ? result : uv_poll_start(poll_.get(), UV_READABLE, OnReadable);
  }

  // Looks away from a selector that is always readable, or that libuv cannot watch.
  void Rest() {
    poll_.Close();
    // This fails only for a handle that is closing, and then no turn is wanted.
    uv_timer_start(rest_.get(), OnRested, SpinGuard::kRestMs, 0);
  }

  // libuv looks once before it sleeps, and counts no idle time if that look finds something.
  bool SleptSinceLastAsked() {
    const uint64_t idle_time = uv_metrics_idle_time(parts_.loop);
    return std::exchange(idle_time_, idle_time) != idle_time;
  }

  void RunTurn(bool just_woke = false) {
    const bool alive = parts_.turn(0, just_woke);
    if (alive && rest_.is_open() && parts_.poller->needs_rest()) Rest();
  }

  template <typename Handle>
  static void OnDue(Handle* handle) {
    Hold<GuestDriver>(handle)->RunTurn();
  }

  static void OnReadable(uv_poll_t* handle, int status, int /*events*/) {
    const auto self = Hold<GuestDriver>(handle);
    // libuv stops a handle that fails. The turn's select finds the cause and rebuilds.
    if (status < 0) self->Rest();
    self->RunTurn(status == 0 && self->SleptSinceLastAsked());
  }

  static void OnRested(uv_timer_t* handle) {
    const auto self = Hold<GuestDriver>(handle);
    if (!self->poll_.is_open() && self->WatchSelector() < 0) self->Rest();
    self->RunTurn();
  }

  UvHandle<uv_poll_t> poll_;
  UvHandle<uv_timer_t> timer_;
  UvHandle<uv_timer_t> rest_;
  uint64_t idle_time_ = 0;
};

class HostDriver final : public Driver {
 public:
  using Driver::Driver;

  void Stop() override {
    // If this fails, the selector's own close removes the watch.
    if (prepare_.is_open()) parts_.poller->WatchForeign(-1);
    prepare_.Close();
    idle_.Close();
  }

 private:
  // Check handles and unreferenced immediates wait for libuv without telling anyone.
  static constexpr int kMaxTurnsInARow = 64;

  int Attach() override {
    int result = OpenHandle(prepare_, uv_prepare_init);
    if (result == 0) result = parts_.poller->WatchForeign(uv_backend_fd(parts_.loop));
    if (result == 0) result = uv_prepare_start(prepare_.get(), OnPrepare);
    // If libuv is already past its prepare phase, it must not go to sleep.
    return result < 0 ? result : LetLibuvPoll();
  }

  // Every turn works out its own timeout before it waits.
  int RequestTurn(int /*delay_ms*/) override { return 0; }

  // libuv is about to wait. Wait in its place, until it has something to do.
  static void OnPrepare(uv_prepare_t* handle) {
    const auto self = Hold<HostDriver>(handle);
    const Parts& parts = self->parts_;
    for (int turns = 0; turns < kMaxTurnsInARow; ++turns) {
      uv_update_time(parts.loop);
      const int max_wait_ms = uv_backend_timeout(parts.loop);
      if (max_wait_ms == 0 && turns > 0) break;
      const bool alive = parts.turn(max_wait_ms, false);
      if (!self->prepare_.is_open()) return;
      if (!alive || parts.poller->foreign_ready()) break;
    }
    // uv_idle_start fails only without a callback.
    self->LetLibuvPoll();
  }

  // libuv cannot see our sockets, so it may look but not sleep. Idle handles run before prepare
  // handles, so this one is gone again when the timeout is next read.
  int LetLibuvPoll() {
    return uv_idle_start(idle_.get(), [](uv_idle_t* idle) { uv_idle_stop(idle); });
  }

  UvHandle<uv_prepare_t> prepare_;
};

}  // namespace

std::shared_ptr<Driver> Driver::NewGuest(Parts parts) {
  return std::make_shared<GuestDriver>(std::move(parts));
}

std::shared_ptr<Driver> Driver::NewHost(Parts parts) {
  return std::make_shared<HostDriver>(std::move(parts));
}

int Driver::Start() {
  int result = OpenHandle(idle_, uv_idle_init);
  if (result < 0) return result;
  result = anchor_.Open(this, parts_.ticket,
                        [&](uv_async_t* raw) { return uv_async_init(parts_.loop, raw, nullptr); });
  return result < 0 ? result : Attach();
}

int Driver::Arm(int delay_ms, bool keep_alive) {
  if (keep_alive) {
    uv_ref(anchor_.base());
  } else {
    uv_unref(anchor_.base());
  }
  return RequestTurn(delay_ms);
}

}  // namespace nioloop
