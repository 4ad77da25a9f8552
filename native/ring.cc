#include "ring.h"

#if defined(__linux__) && __has_include(<linux/io_uring.h>)
#include <linux/io_uring.h>
#endif

// Linux 5.7, by when sends and receives honour MSG_DONTWAIT.
#ifdef IORING_FEAT_FAST_POLL

#include <sys/mman.h>
#include <sys/syscall.h>

#include <algorithm>
#include <cstddef>

#include "file_descriptor.h"
#include "sockets.h"
#include "syscall.h"

namespace nioloop {
namespace {

// Memory shared with the kernel.
class Mapping {
 public:
  Mapping(int fd, size_t size, off_t offset)
      : size_(size),
        start_(mmap(nullptr, size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_POPULATE, fd, offset)) {
  }
  Mapping(const Mapping&) = delete;
  Mapping& operator=(const Mapping&) = delete;
  ~Mapping() {
    if (valid()) munmap(start_, size_);
  }

  bool valid() const { return start_ != MAP_FAILED; }
  template <typename Field>
  Field* At(uint32_t offset) const {
    return reinterpret_cast<Field*>(static_cast<std::byte*>(start_) + offset);
  }

 private:
  size_t size_;
  void* start_;
};

size_t RingsSize(const io_uring_params& params) {
  return std::max(params.sq_off.array + params.sq_entries * sizeof(uint32_t),
                  params.cq_off.cqes + params.cq_entries * sizeof(io_uring_cqe));
}

// O_NONBLOCK alone would leave an operation pending. MSG_DONTWAIT makes it finish with EAGAIN.
io_uring_sqe ToEntry(Direction direction, const Transfer& transfer, size_t index) {
  io_uring_sqe entry{};
  entry.fd = transfer.fd;
  entry.user_data = index;
  entry.msg_flags = direction == Direction::kSend ? sockets::kSendFlags : MSG_DONTWAIT;
  if (transfer.message.msg_iovlen == 1) {
    entry.opcode = direction == Direction::kSend ? IORING_OP_SEND : IORING_OP_RECV;
    entry.addr = reinterpret_cast<uintptr_t>(transfer.first().iov_base);
    entry.len = transfer.first().iov_len;
  } else {
    entry.opcode = IORING_OP_SENDMSG;
    entry.addr = reinterpret_cast<uintptr_t>(&transfer.message);
    entry.len = 1;
  }
  return entry;
}

class LinuxRing final : public Ring {
 public:
  LinuxRing(FileDescriptor fd, const io_uring_params& params)
      : fd_(std::move(fd)),
        params_(params),
        rings_(fd_.get(), RingsSize(params), IORING_OFF_SQ_RING),
        entries_(fd_.get(), params.sq_entries * sizeof(io_uring_sqe), IORING_OFF_SQES) {}

  bool broken() const override { return broken_ || !rings_.valid() || !entries_.valid(); }

  size_t Run(Direction direction, std::span<Transfer> transfers) override {
    const uint32_t start = Load(params_.sq_off.tail);
    const auto count = static_cast<uint32_t>(std::min(transfers.size(), kCapacity));
    for (uint32_t i = 0; i < count; ++i) {
      const uint32_t slot = (start + i) & (params_.sq_entries - 1);
      entries_.At<io_uring_sqe>(0)[slot] = ToEntry(direction, transfers[i], i);
      rings_.At<uint32_t>(params_.sq_off.array)[slot] = slot;
      transfers[i].result = -EIO;  // Stands only if the kernel takes it and never answers.
    }
    Store(params_.sq_off.tail, start + count);
    const auto offered = static_cast<uint32_t>(faults::Portion(Site::kRingEnter, count));
    Enter(Site::kRingEnter, offered, offered);

    // Take back what the kernel left. Without SQPOLL it reads the queue only during a call.
    const uint32_t taken = Load(params_.sq_off.head) - start;
    Store(params_.sq_off.tail, start + taken);
    uint32_t missing = taken - Reap(transfers);
    while (missing > 0 && !broken_) {
      Enter(Site::kNone, 0, missing);
      missing -= Reap(transfers);
    }
    return taken;
  }

 private:
  uint32_t Load(uint32_t field) const {
    return __atomic_load_n(rings_.At<uint32_t>(field), __ATOMIC_ACQUIRE);
  }
  void Store(uint32_t field, uint32_t value) {
    __atomic_store_n(rings_.At<uint32_t>(field), value, __ATOMIC_RELEASE);
  }

  void Enter(Site site, uint32_t submit, uint32_t await) {
    const int result = SyscallOnce(site, [&] {
      return syscall(__NR_io_uring_enter, fd_.get(), submit, await, IORING_ENTER_GETEVENTS, nullptr,
                     size_t{0});
    });
    const bool passing =
        result == -EINTR || result == -EAGAIN || result == -EBUSY || result == -ENOMEM;
    if (result < 0 && !passing) broken_ = true;
  }

  uint32_t Reap(std::span<Transfer> transfers) {
    const uint32_t head = Load(params_.cq_off.head);
    const uint32_t tail = Load(params_.cq_off.tail);
    const auto* completions = rings_.At<io_uring_cqe>(params_.cq_off.cqes);
    for (uint32_t i = head; i != tail; ++i) {
      const io_uring_cqe& completion = completions[i & (params_.cq_entries - 1)];
      transfers[completion.user_data].result = completion.res;
    }
    Store(params_.cq_off.head, tail);
    return tail - head;
  }

  FileDescriptor fd_;
  io_uring_params params_;
  Mapping rings_;
  Mapping entries_;
  bool broken_ = false;
};

}  // namespace

std::unique_ptr<Ring> Ring::Open() {
  io_uring_params params{};
  const int fd =
      Syscall(Site::kRingSetup, [&] { return syscall(__NR_io_uring_setup, kCapacity, &params); });
  if (fd < 0) return nullptr;
  FileDescriptor owned(fd);
  constexpr uint32_t kNeeded = IORING_FEAT_SINGLE_MMAP | IORING_FEAT_FAST_POLL;
  if ((params.features & kNeeded) != kNeeded) return nullptr;
  auto ring = std::make_unique<LinuxRing>(std::move(owned), params);
  if (ring->broken()) return nullptr;
  return ring;
}

}  // namespace nioloop

#else

std::unique_ptr<nioloop::Ring> nioloop::Ring::Open() { return nullptr; }

#endif
