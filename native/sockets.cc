#include "sockets.h"

#include <fcntl.h>
#include <sys/ioctl.h>
#include <sys/un.h>

#ifdef __linux__
#include <sys/sendfile.h>

#include <csignal>
#else
#include <sys/ucred.h>
#include <sys/uio.h>
#endif

#include "file_descriptor.h"
#include "syscall.h"

namespace nioloop::sockets {
namespace {

template <typename Value>
int GetOption(int fd, int level, int name, Value& value) {
  socklen_t length = sizeof value;
  return Syscall([&] { return getsockopt(fd, level, name, &value, &length); });
}

// What Linux does in `socket` and `accept4` themselves.
int Configure(int fd) {
  const int flags = Syscall([&] { return fcntl(fd, F_GETFL); });
  if (flags < 0) return flags;
  int result = Syscall([&] { return fcntl(fd, F_SETFL, flags | O_NONBLOCK); });
  if (result == 0) result = Syscall([&] { return fcntl(fd, F_SETFD, FD_CLOEXEC); });
#ifdef SO_NOSIGPIPE
  const int on = 1;
  if (result == 0) {
    result = Syscall([&] { return setsockopt(fd, SOL_SOCKET, SO_NOSIGPIPE, &on, sizeof on); });
    // Both directions are shut already, but what the peer sent is still there to be read. The
    // socket has the option from its listener.
    if (result == -EINVAL) result = 0;
  }
#endif
  return result;
}

}  // namespace

#ifdef __linux__

int Open(Family family, bool datagram) {
  const int type = (datagram ? SOCK_DGRAM : SOCK_STREAM) | SOCK_NONBLOCK | SOCK_CLOEXEC;
  return Syscall(Site::kSocket, [&] { return socket(DomainOf(family), type, 0); });
}

int Accept(int listener, SocketAddress& peer) {
  const int fd = Syscall(Site::kAccept, [&] {
    peer.length = sizeof peer.storage;
    return accept4(listener, peer.raw(), &peer.length, SOCK_NONBLOCK | SOCK_CLOEXEC);
  });
  peer.Describe();
  // Linux passes on the new connection's own error, and these have no name in Node or would read as
  // the listener's.
  return fd == -EHOSTDOWN || fd == -ENONET || fd == -EOPNOTSUPP ? -ECONNABORTED : fd;
}

int UnacknowledgedBytes(int fd) {
  int bytes = 0;
  const int result = Syscall([&] { return ioctl(fd, TIOCOUTQ, &bytes); });
  return result < 0 ? result : bytes;
}

int PeerCredentials(int fd, Credentials& credentials) {
  ucred peer{};
  const int result = GetOption(fd, SOL_SOCKET, SO_PEERCRED, peer);
  credentials = {peer.pid, peer.uid, peer.gid};
  return result;
}

// sendfile has no MSG_NOSIGNAL, so SIGPIPE is held back during the call and then swallowed.
int SendFile(int fd, int file, int64_t offset, int32_t length) {
  sigset_t sigpipe;
  sigset_t previous;
  sigemptyset(&sigpipe);
  sigaddset(&sigpipe, SIGPIPE);
  if (const int error = pthread_sigmask(SIG_BLOCK, &sigpipe, &previous)) return -error;

  off_t position = offset;
  const size_t portion = faults::Portion(Site::kSend, length);
  const int result = Syscall(Site::kSend, [&] { return sendfile(fd, file, &position, portion); });
  // A call that sent something before the pipe broke raises the signal too, and reports no error.
  // EAGAIN here only says that there was no signal.
  const timespec no_wait{};
  if (result != length) Syscall([&] { return sigtimedwait(&sigpipe, nullptr, &no_wait); });

  if (const int error = pthread_sigmask(SIG_SETMASK, &previous, nullptr)) return -error;
  return NormalizeSendResult(result);
}

#else

int Open(Family family, bool datagram) {
  const int type = datagram ? SOCK_DGRAM : SOCK_STREAM;
  const int fd = Syscall(Site::kSocket, [&] { return socket(DomainOf(family), type, 0); });
  if (fd < 0) return fd;
  FileDescriptor owned(fd);
  const int result = Configure(fd);
  return result < 0 ? result : owned.Release();
}

int Accept(int listener, SocketAddress& peer) {
  const int fd = Syscall(Site::kAccept, [&] {
    peer.length = sizeof peer.storage;
    return accept(listener, peer.raw(), &peer.length);
  });
  if (fd < 0) return fd;
  FileDescriptor owned(fd);
  // A connection that died in the backlog has no address, or refuses to be configured.
  if (peer.length == 0 || Configure(fd) < 0) return -ECONNABORTED;
  peer.Describe();
  return owned.Release();
}

int UnacknowledgedBytes(int fd) {
  int bytes = 0;
  const int result = GetOption(fd, SOL_SOCKET, SO_NWRITE, bytes);
  return result < 0 ? result : bytes;
}

int PeerCredentials(int fd, Credentials& credentials) {
  xucred peer{};
  pid_t pid = 0;
  if (const int result = GetOption(fd, SOL_LOCAL, LOCAL_PEERCRED, peer); result < 0) return result;
  const int result = GetOption(fd, SOL_LOCAL, LOCAL_PEERPID, pid);
  credentials = {pid, peer.cr_uid, peer.cr_groups[0]};
  // The process is known only while it is connected.
  return result == -ENOTCONN ? 0 : result;
}

int SendFile(int fd, int file, int64_t offset, int32_t length) {
  if (length == 0) return 0;  // To the kernel, zero means "to the end of the file".
  off_t sent = 0;
  int result = 0;
  // EAGAIN and EINTR can both come with progress.
  do {
    sent = length;
    result = sendfile(file, fd, offset, &sent, nullptr, 0) < 0 ? -errno : 0;
  } while (result == -EINTR && sent == 0);
  // Where `send` says EPIPE for a connection that has ended.
  if (result == -ENOTCONN) return -EPIPE;
  const bool progressed = result == 0 || ((result == -EAGAIN || result == -EINTR) && sent > 0);
  return progressed ? static_cast<int>(sent) : NormalizeSendResult(result);
}

#endif

int AdoptListener(int fd) {
  int type = 0;
  int listening = 1;
  if (const int result = GetOption(fd, SOL_SOCKET, SO_TYPE, type); result < 0) return result;
  const int result = GetOption(fd, SOL_SOCKET, SO_ACCEPTCONN, listening);
  if (result == -ENOPROTOOPT) {
    // macOS cannot read that option. At least, a socket that has a peer is no listener.
    SocketAddress peer;
    peer.length = sizeof peer.storage;
    if (Syscall([&] { return getpeername(fd, peer.raw(), &peer.length); }) == 0) listening = 0;
  } else if (result < 0) {
    return result;
  }
  return type == SOCK_STREAM && listening != 0 ? Configure(fd) : -EINVAL;
}

int Bind(int fd, const SocketAddress& address) {
  return Syscall([&] { return bind(fd, address.raw(), address.length); });
}

int Listen(int fd, int backlog) {
  return Syscall([&] { return listen(fd, backlog); });
}

int Connect(int fd, const SocketAddress& address) {
  const int result =
      SyscallOnce(Site::kConnect, [&] { return connect(fd, address.raw(), address.length); });
  // An interrupted connect carries on in the background.
  return result == -EINTR ? -EINPROGRESS : result;
}

int ShutdownOutput(int fd) {
  return Syscall([&] { return shutdown(fd, SHUT_WR); });
}

int LocalAddress(int fd, SocketAddress& address) {
  address.length = sizeof address.storage;
  const int result = Syscall([&] { return getsockname(fd, address.raw(), &address.length); });
  address.Describe();
  return result;
}

int TakeError(int fd) {
  int error = 0;
  const int result = GetOption(fd, SOL_SOCKET, SO_ERROR, error);
  return result < 0 ? result : -error;
}

int NormalizeSendResult(int result) {
  // The kernel is short of buffers for the moment.
  if (result == -ENOBUFS) return -EAGAIN;
  // macOS, for a socket that is being torn down. Retrying can loop for ever.
  return result == -EPROTOTYPE ? -ECONNRESET : result;
}

}  // namespace nioloop::sockets
