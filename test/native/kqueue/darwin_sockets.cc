// The socket calls in which macOS differs from Linux. The linker's --wrap sends the addon's here.
#include "darwin_sockets.h"

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <sys/ioctl.h>
#include <sys/ucred.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>

extern "C" {
decltype(getsockopt) __real_getsockopt, __wrap_getsockopt;
decltype(setsockopt) __real_setsockopt, __wrap_setsockopt;
}

namespace {

int Fail(int error) {
  errno = error;
  return -1;
}

template <typename Value>
int Get(int fd, int name, Value& value) {
  socklen_t length = sizeof value;
  return __real_getsockopt(fd, SOL_SOCKET, name, &value, &length);
}

// Whether both directions are shut. A socket that has never connected has POLLHUP alone.
bool IsFinished(int fd) {
  pollfd state{.fd = fd, .events = POLLRDHUP, .revents = 0};
  return poll(&state, 1, 0) > 0 && (state.revents & POLLHUP) && (state.revents & POLLRDHUP);
}

int GetPeer(int fd, int name, void* value) {
  ucred peer{};
  if (Get(fd, SO_PEERCRED, peer) < 0) return -1;
  if (name == LOCAL_PEERCRED) {
    *static_cast<xucred*>(value) = {peer.uid, {peer.gid}};
    return 0;
  }
  // The user is kept from the start, but the process is looked up through the connection.
  *static_cast<pid_t*>(value) = IsFinished(fd) ? 0 : peer.pid;
  return IsFinished(fd) ? Fail(ENOTCONN) : 0;
}

}  // namespace

int __wrap_getsockopt(int fd, int level, int name, void* value, socklen_t* length) noexcept {
  if (level == SOL_LOCAL) return GetPeer(fd, name, value);
  if (level == SOL_SOCKET && name == SO_NWRITE) return ioctl(fd, TIOCOUTQ, value);
  if (level == SOL_SOCKET && name == SO_ACCEPTCONN) return Fail(ENOPROTOOPT);
  return __real_getsockopt(fd, level, name, value, length);
}

int __wrap_setsockopt(int fd, int level, int name, const void* value, socklen_t length) noexcept {
  if (IsFinished(fd)) return Fail(EINVAL);
  if (level == SOL_SOCKET && name == SO_NOSIGPIPE) return 0;
  if (level == IPPROTO_TCP && name == TCP_FASTOPEN) {
    int listening = 0;
    if (Get(fd, SO_ACCEPTCONN, listening) < 0 || listening == 0) return Fail(EINVAL);
  }
  return __real_setsockopt(fd, level, name, value, length);
}

// `length` is what to send, with 0 for everything, and then what was sent, even on failure.
int sendfile(int file, int fd, off_t offset, off_t* length, void* /*headers*/, int /*flags*/) {
  const off_t wanted = *length == 0 ? INT64_MAX : *length;
  *length = 0;
  if (IsFinished(fd)) return Fail(ENOTCONN);
  std::array<char, 16384> block;
  while (*length < wanted) {
    const off_t room = std::min<off_t>(block.size(), wanted - *length);
    const ssize_t size = pread(file, block.data(), room, offset + *length);
    if (size <= 0) return static_cast<int>(size);
    const ssize_t sent = send(fd, block.data(), size, MSG_NOSIGNAL);
    if (sent < 0) return -1;
    *length += sent;
  }
  return 0;
}
