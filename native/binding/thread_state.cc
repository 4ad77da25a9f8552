#include "thread_state.h"

namespace nioloop {

// Node keeps a dying thread's libuv loop running until the hook is removed.
struct PendingCleanup {
  ~PendingCleanup() {
    if (hook != nullptr) napi_remove_async_cleanup_hook(hook);
  }
  napi_async_cleanup_hook_handle hook = nullptr;
};

bool ThreadState::Install(napi_env env) {
  std::unique_ptr<ThreadState> state(new ThreadState(env));
  state->pending_ = std::make_shared<PendingCleanup>();
  state->ticket_ = state->pending_;
  if (napi_add_async_cleanup_hook(env, CleanUp, state.get(), nullptr) != napi_ok) return false;
  return napi_set_instance_data(env, state.release(), nullptr, nullptr) == napi_ok;
}

int ThreadState::Own(int fd) {
  if (fd < 0) return fd;
  FileDescriptor owned(fd);
  if (static_cast<size_t>(fd) >= sockets_.size()) sockets_.resize(static_cast<size_t>(fd) + 1);
  // If the slot is taken, someone closed that socket behind our back, and the number is this one's.
  sockets_[fd].Release();
  sockets_[fd] = std::move(owned);
  return fd;
}

void ThreadState::CleanUp(napi_async_cleanup_hook_handle hook, void* state) {
  const std::unique_ptr<ThreadState> self(static_cast<ThreadState*>(state));
  self->pending_->hook = hook;
  // No JavaScript runs after this, so a failure would leave a pointer that nobody reads.
  napi_set_instance_data(self->env_, nullptr, nullptr, nullptr);
  // libuv lets go of each selector before it closes. Mailboxes go last, so that whoever learns of
  // this thread's end through them finds its sockets closed.
  self->table<DriverHandle>().Clear();
  self->table<Poller>().Clear();
  self->table<BatchIo>().Clear();
  self->sockets_.clear();
}

}  // namespace nioloop
