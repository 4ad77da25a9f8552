#pragma once

#include <memory>
#include <span>

#include "ring.h"
#include "transfer.h"

namespace nioloop {

// Reads or writes many stream sockets: in one system call where it can, else in one each.
class BatchIo {
 public:
  // The most pieces in one write: IOV_MAX on both systems.
  static constexpr int kMaxPieces = 1024;

  explicit BatchIo(bool try_ring) : ring_(try_ring ? Ring::Open() : nullptr) {}

  bool uses_ring() const { return ring_ != nullptr; }
  // Sets every transfer's result. It never blocks.
  void Run(Direction direction, std::span<Transfer> transfers);

 private:
  std::unique_ptr<Ring> ring_;
};

}  // namespace nioloop
