#include <sys/epoll.h>
#include <sys/eventfd.h>

#include <array>

#include "selector.h"
#include "syscall.h"

namespace nioloop {
namespace {

int Control(int epoll, int operation, int fd, uint32_t mask, uint64_t token) {
  epoll_event event{.events = mask, .data = {.u64 = token}};
  return Syscall(Site::kSelectorUpdate, [&] { return epoll_ctl(epoll, operation, fd, &event); });
}

// epoll reports hang-ups without being asked, so kHangUp needs no bit.
uint32_t ToMask(uint32_t conditions) {
  uint32_t mask = 0;
  if (conditions & kReadable) mask |= EPOLLIN;
  if (conditions & kWritable) mask |= EPOLLOUT;
  return mask;
}

uint32_t ToConditions(uint32_t mask) {
  uint32_t conditions = 0;
  if (mask & EPOLLIN) conditions |= kReadable;
  if (mask & EPOLLOUT) conditions |= kWritable;
  if (mask & (EPOLLHUP | EPOLLERR)) conditions |= kHangUp;
  return conditions;
}

}  // namespace

const char* const Selector::kName = "epoll";

int Selector::Open() {
  const int epoll = Syscall(Site::kSelectorOpen, [] { return epoll_create1(EPOLL_CLOEXEC); });
  if (epoll < 0) return epoll;
  fd_ = std::make_shared<FileDescriptor>(epoll);
  return 0;
}

int Selector::Update(int fd, uint64_t token, uint32_t from, uint32_t to) {
  if (from == to) return 0;
  if (to == 0) return Control(fd_->get(), EPOLL_CTL_DEL, fd, 0, token);
  if (from == 0) {
    const int result = Control(fd_->get(), EPOLL_CTL_ADD, fd, ToMask(to), token);
    // An orphaned registration is in the way when its file comes back under the same number.
    if (result != -EEXIST) return result;
  }
  return Control(fd_->get(), EPOLL_CTL_MOD, fd, ToMask(to), token);
}

int Selector::Wait(std::span<Event, kMaxEvents> events, int timeout_ms) {
  std::array<epoll_event, kMaxEvents> ready;
  const int count = SyscallOnce(Site::kSelectorWait, [&] {
    return epoll_wait(fd_->get(), ready.data(), kMaxEvents, timeout_ms);
  });
  for (int i = 0; i < count; ++i) events[i] = {ready[i].data.u64, ToConditions(ready[i].events)};
  return count;
}

// One eventfd serves every selector in turn. It is set before any other thread can ring, and never
// changes, so ringing takes no lock.
int Doorbell::AttachTo(const Selector& selector) {
  if (!target_) {
    const int fd = Syscall([] { return eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK); });
    if (fd < 0) return fd;
    target_ = std::make_shared<FileDescriptor>(fd);
  }
  // Edge-triggered, each write is a new event, which saves a read per wake-up. The counter that is
  // never reset would take 2^64 rings to fill.
  return Control(selector.fd(), EPOLL_CTL_ADD, target_->get(), EPOLLIN | EPOLLET, kDoorbellToken);
}

int Doorbell::Ring() {
  return Syscall([&] { return eventfd_write(target_->get(), 1); });
}

}  // namespace nioloop
