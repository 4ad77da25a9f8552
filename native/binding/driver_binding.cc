#include <array>

#include "exports.h"

namespace nioloop {
namespace {

// Calls a loop's turn from libuv, inside a callback scope, so that promises and `nextTick`
// callbacks run as it returns.
class TurnCallback {
 public:
  TurnCallback(napi_env env, napi_value function) : env_(env) {
    napi_valuetype type{};
    Require(napi_typeof(env, function, &type) == napi_ok && type == napi_function,
            "expected a function");
    // The function doubles as the async resource, since the reference keeps it alive.
    napi_value name = ToJs(env, std::string("NIOLOOP"));
    if (napi_create_reference(env, function, 1, &function_) != napi_ok ||
        napi_async_init(env, function, name, &context_) != napi_ok) {
      Release();
      throw std::runtime_error("the thread is ending");
    }
  }
  TurnCallback(const TurnCallback&) = delete;
  TurnCallback& operator=(const TurnCallback&) = delete;
  ~TurnCallback() { Release(); }

  bool Call(int max_wait_ms, bool just_woke) const {
    napi_handle_scope scope = nullptr;
    if (napi_open_handle_scope(env_, &scope) != napi_ok) return false;
    napi_value function = nullptr;
    const std::array arguments{ToJs(env_, max_wait_ms), ToJs(env_, just_woke)};
    const bool returned = napi_get_reference_value(env_, function_, &function) == napi_ok &&
                          napi_make_callback(env_, context_, function, function, arguments.size(),
                                             arguments.data(), nullptr) == napi_ok;
    if (!returned) RaiseUncaught();
    return napi_close_handle_scope(env_, scope) == napi_ok && returned;
  }

 private:
  // A `nextTick` callback that throws lands here, and belongs to 'uncaughtException'. On a thread
  // that is ending these calls fail, and there is nobody left to tell.
  void RaiseUncaught() const {
    bool pending = false;
    napi_value error = nullptr;
    if (napi_is_exception_pending(env_, &pending) == napi_ok && pending &&
        napi_get_and_clear_last_exception(env_, &error) == napi_ok) {
      napi_fatal_exception(env_, error);
    }
  }

  void Release() {
    if (context_ != nullptr) napi_async_destroy(env_, context_);
    if (function_ != nullptr) napi_delete_reference(env_, function_);
  }

  napi_env env_;
  napi_ref function_ = nullptr;
  napi_async_context context_ = nullptr;
};

int Open(ThreadState& state, Handle<Poller> poller, bool host, napi_value turn) {
  uv_loop_t* loop = nullptr;
  if (napi_get_uv_event_loop(state.env(), &loop) != napi_ok) return -EINVAL;
  // Making the callback can run async hooks, which may close the selector.
  Driver::Parts parts{loop, poller.shared, nullptr, state.ticket()};
  parts.turn = [callback = std::make_shared<TurnCallback>(state.env(), turn)](auto... arguments) {
    return callback->Call(arguments...);
  };
  if (host && !state.host.expired()) return -EBUSY;
  Require(parts.poller->ClaimForDriver(), "the selector has had a driver");

  auto handle = std::make_shared<DriverHandle>(host ? Driver::NewHost(std::move(parts))
                                                    : Driver::NewGuest(std::move(parts)));
  if (const int result = handle->driver->Start(); result < 0) return result;
  if (host) state.host = handle;
  return state.table<DriverHandle>().Add(std::move(handle));
}

int Arm(ThreadState& /*state*/, Handle<DriverHandle> handle, int32_t delay_ms, bool keep_alive) {
  return handle->driver->Arm(delay_ms, keep_alive);
}

}  // namespace

void ExportDriver(Exports& exports) {
  exports.Add<Open>("driverOpen");
  exports.Add<Arm>("driverArm");
  exports.Add<CloseHandle<DriverHandle>>("driverClose");
}

}  // namespace nioloop
