#pragma once

#include <memory>
#include <span>

#include "transfer.h"

namespace nioloop {

// An io_uring used only to make many non-blocking socket calls in one system call. Nothing is ever
// left in flight, so buffers and descriptors need no pinning.
class Ring {
 public:
  static constexpr size_t kCapacity = 256;

  // Null where io_uring is missing, too old or forbidden.
  static std::unique_ptr<Ring> Open();
  virtual ~Ring() = default;

  // Carries out a prefix of `transfers`, which may be empty, and returns its length.
  virtual size_t Run(Direction direction, std::span<Transfer> transfers) = 0;
  // The kernel has refused the ring for good.
  virtual bool broken() const = 0;
};

}  // namespace nioloop
