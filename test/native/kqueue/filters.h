#pragma once

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <sys/event.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <sys/stat.h>

#include <algorithm>
#include <cerrno>

// What EVFILT_READ and EVFILT_WRITE would say of a descriptor now, worked out from Linux's answers.
namespace stand_in {

// Left as zeroes for a descriptor that has no such option.
template <typename Value>
Value OptionOf(int fd, int level, int name) {
  Value value{};
  socklen_t length = sizeof value;
  return getsockopt(fd, level, name, &value, &length) == 0 ? value : Value{};
}

inline int CountOf(int fd, int request) {
  int count = 0;
  return ioctl(fd, request, &count) == 0 ? count : 0;
}

// Unlike POLLHUP, the write filter's EV_EOF also follows the socket's own `shutdown`.
inline bool HasSentFin(int fd) {
  const int state = OptionOf<tcp_info>(fd, IPPROTO_TCP, TCP_INFO).tcpi_state;
  return state == TCP_FIN_WAIT1 || state == TCP_FIN_WAIT2;
}

inline int Readable(int fd) {
  const auto info = OptionOf<tcp_info>(fd, IPPROTO_TCP, TCP_INFO);
  // For a listener, Linux puts the number of waiting connections in this field.
  return info.tcpi_state == TCP_LISTEN ? static_cast<int>(info.tcpi_unacked)
                                       : CountOf(fd, FIONREAD);
}

inline int FreeSpace(int fd) {
  return std::max(OptionOf<int>(fd, SOL_SOCKET, SO_SNDBUF) - CountOf(fd, TIOCOUTQ), 0);
}

// Whether the filter holds. If so, fills in the event's EV_EOF, `fflags` and `data`.
inline bool RunFilter(struct kevent& event, mode_t type) {
  const bool reads = event.filter == EVFILT_READ;
  const auto fd = static_cast<int>(event.ident);
  pollfd state{.fd = fd, .events = POLLOUT, .revents = 0};
  if (reads) state.events = POLLIN | POLLRDHUP;
  if (poll(&state, 1, 0) <= 0) return false;

  // A UDP socket's error is no end, but a pipe's says that its reader has gone.
  const bool failed = (state.revents & POLLERR) != 0;
  const bool ended = (state.revents & (POLLHUP | POLLRDHUP)) != 0 || (failed && S_ISFIFO(type)) ||
                     (!reads && HasSentFin(fd));
  if (ended) event.flags |= EV_EOF;
  // Linux tells which error it is only by clearing it, so this one stands for them all.
  if (ended && failed && S_ISSOCK(type)) event.fflags = ECONNRESET;
  event.data = reads ? Readable(fd) : FreeSpace(fd);
  return true;
}

}  // namespace stand_in
