#include <fcntl.h>
#include <sys/event.h>
#include <sys/stat.h>

#include <array>
#include <climits>
#include <ctime>

#include "selector.h"
#include "syscall.h"

namespace nioloop {
namespace {

// kqueue has no hang-up event. A write filter that fires on edges alone stands in: it stays quiet
// on an idle socket, and carries EV_EOF once the peer is gone.
enum class Trigger { kOff, kLevel, kEdge };

Trigger ReadTrigger(uint32_t conditions) {
  return (conditions & kReadable) ? Trigger::kLevel : Trigger::kOff;
}

Trigger WriteTrigger(uint32_t conditions) {
  if (conditions & kWritable) return Trigger::kLevel;
  return (conditions & kHangUp) ? Trigger::kEdge : Trigger::kOff;
}

// One change a call and no room for output: a failure comes back as errno, and no event is taken.
int Change(int kq, int ident, int16_t filter, uint16_t flags, uint32_t fflags, uint64_t token) {
  struct kevent change {};
  // NOLINTNEXTLINE(performance-no-int-to-ptr): udata is the only room for a token.
  EV_SET(&change, ident, filter, flags, fflags, 0, reinterpret_cast<void*>(token));
  const int result = SyscallOnce(Site::kSelectorUpdate,
                                 [&] { return kevent(kq, &change, 1, nullptr, 0, nullptr); });
  // Changes are applied before a signal can interrupt the call.
  return result == -EINTR ? 0 : result;
}

int SetFilter(int kq, int fd, int16_t filter, uint64_t token, Trigger from, Trigger to) {
  if (from == to) return 0;
  // EV_CLEAR cannot be changed on a live filter.
  if (from != Trigger::kOff) {
    const int result = Change(kq, fd, filter, EV_DELETE, 0, token);
    // Closing a descriptor has removed its filters already.
    if (result < 0 && result != -ENOENT && result != -EBADF) return result;
  }
  if (to == Trigger::kOff) return 0;
  const uint16_t flags = to == Trigger::kEdge ? EV_ADD | EV_CLEAR : EV_ADD;
  const int result = Change(kq, fd, filter, flags, 0, token);
  // Older macOS says EPIPE for a pipe with no reader, and delivers its events all the same.
  return result == -EPIPE ? 0 : result;
}

// kqueue takes regular files, but never reports their end. Refuse them as epoll does.
int CheckWatchable(int fd) {
  struct stat status {};
  if (const int result = Syscall([&] { return fstat(fd, &status); }); result < 0) return result;
#ifdef F_GETPATH
  // Nor does macOS report the end of a named FIFO. What tells one from a pipe is that it has a
  // path.
  std::array<char, PATH_MAX> path;
  if (S_ISFIFO(status.st_mode) && fcntl(fd, F_GETPATH, path.data()) == 0) return -EPERM;
#endif
  return S_ISREG(status.st_mode) || S_ISDIR(status.st_mode) ? -EPERM : 0;
}

Event ToEvent(const struct kevent& event) {
  // The doorbell's ident is not a descriptor.
  if (event.filter == EVFILT_USER) return {kDoorbellToken, kReadable};
  const auto token = reinterpret_cast<uint64_t>(event.udata);
  if (event.flags & EV_ERROR) return {token, kHangUp};
  // EV_EOF here can come with unread bytes, so it is left for a read to find.
  if (event.filter == EVFILT_READ) return {token, kReadable};
  if (event.flags & EV_EOF) return {token, kWritable | kHangUp};
  return {token, (event.flags & EV_CLEAR) ? 0 : kWritable};
}

}  // namespace

const char* const Selector::kName = "kqueue";

int Selector::Open() {
  const int kq = Syscall(Site::kSelectorOpen, [] { return kqueue(); });
  if (kq < 0) return kq;
  fd_ = std::make_shared<FileDescriptor>(kq);
  return Syscall([&] { return fcntl(kq, F_SETFD, FD_CLOEXEC); });
}

int Selector::Update(int fd, uint64_t token, uint32_t from, uint32_t to) {
  if (from == to) return 0;
  const int kq = fd_->get();
  int result = from == 0 ? CheckWatchable(fd) : 0;
  if (result < 0) return result;
  result = SetFilter(kq, fd, EVFILT_READ, token, ReadTrigger(from), ReadTrigger(to));
  if (result < 0) return result;
  result = SetFilter(kq, fd, EVFILT_WRITE, token, WriteTrigger(from), WriteTrigger(to));
  // The caller takes a failure to mean that nothing changed, so undo what can be undone.
  if (result < 0) SetFilter(kq, fd, EVFILT_READ, token, ReadTrigger(to), ReadTrigger(from));
  return result;
}

int Selector::Wait(std::span<Event, kMaxEvents> events, int timeout_ms) {
  std::array<struct kevent, kMaxEvents> ready;
  const timespec timeout{.tv_sec = timeout_ms / 1000, .tv_nsec = timeout_ms % 1000 * 1'000'000L};
  const int count = SyscallOnce(Site::kSelectorWait, [&] {
    const timespec* limit = timeout_ms < 0 ? nullptr : &timeout;
    return kevent(fd_->get(), nullptr, 0, ready.data(), kMaxEvents, limit);
  });
  for (int i = 0; i < count; ++i) events[i] = ToEvent(ready[i]);
  return count;
}

// A user event lives inside one kqueue, so the target changes with each rebuild, under a lock.
int Doorbell::AttachTo(const Selector& selector) {
  const std::lock_guard lock(mutex_);
  int result = Change(selector.fd(), 0, EVFILT_USER, EV_ADD | EV_CLEAR, 0, 0);
  // A ring may be waiting in the kqueue that is about to close.
  if (result == 0 && target_) result = Change(selector.fd(), 0, EVFILT_USER, 0, NOTE_TRIGGER, 0);
  if (result == 0) target_ = selector.fd_;
  return result;
}

int Doorbell::Ring() {
  const std::lock_guard lock(mutex_);
  return Change(target_->get(), 0, EVFILT_USER, 0, NOTE_TRIGGER, 0);
}

}  // namespace nioloop
