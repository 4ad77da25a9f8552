#pragma once

#include <uv.h>

#include <memory>

namespace nioloop {

// Held by everything that libuv has yet to close. A thread's clean-up ends with the last copy.
using CleanupTicket = std::shared_ptr<void>;

// Owns a libuv handle, whose memory has to outlive its owner until libuv has closed it.
template <typename Handle>
class UvHandle {
 public:
  UvHandle() = default;
  UvHandle(const UvHandle&) = delete;
  UvHandle& operator=(const UvHandle&) = delete;
  ~UvHandle() { Close(); }

  // Calls `init(handle)`. The handle starts unreferenced, with `owner` as its data.
  template <typename Init>
  int Open(void* owner, const CleanupTicket& ticket, Init init) {
    Close();
    auto block = std::make_unique<Block>(Block{.handle = {}, .ticket = ticket});
    if (const int result = init(&block->handle); result < 0) return result;
    block->handle.data = owner;
    block_ = block.release();
    uv_unref(base());
    return 0;
  }

  void Close() {
    if (block_ == nullptr) return;
    base()->data = block_;
    uv_close(base(), [](uv_handle_t* closed) { delete static_cast<Block*>(closed->data); });
    block_ = nullptr;
  }

  bool is_open() const { return block_ != nullptr; }
  Handle* get() const { return &block_->handle; }
  uv_handle_t* base() const { return reinterpret_cast<uv_handle_t*>(get()); }

 private:
  struct Block {
    Handle handle;
    CleanupTicket ticket;
  };
  Block* block_ = nullptr;
};

}  // namespace nioloop
