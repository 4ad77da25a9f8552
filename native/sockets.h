#pragma once

#include <sys/socket.h>

#include <cstdint>

#include "socket_address.h"

// Socket calls, with the differences between Linux and macOS ironed out. Every descriptor made here
// is non-blocking and close-on-exec, and no write raises SIGPIPE.
namespace nioloop::sockets {

#ifdef __linux__
inline constexpr int kSendFlags = MSG_DONTWAIT | MSG_NOSIGNAL;
#else
inline constexpr int kSendFlags = 0;  // SO_NOSIGPIPE is set on the socket instead.
#endif

struct Credentials {
  int32_t pid;
  uint32_t uid;
  uint32_t gid;
};

int Open(Family family, bool datagram);
// Readies a listening stream socket that someone else made.
int AdoptListener(int fd);
int Bind(int fd, const SocketAddress& address);
int Listen(int fd, int backlog);
int Accept(int listener, SocketAddress& peer);
int Connect(int fd, const SocketAddress& address);
int ShutdownOutput(int fd);
int LocalAddress(int fd, SocketAddress& address);
// Takes the socket's pending error, as a negative errno.
int TakeError(int fd);
// Bytes that the kernel has accepted and the peer has not acknowledged.
int UnacknowledgedBytes(int fd);
int PeerCredentials(int fd, Credentials& credentials);
// Returns the number of bytes sent: 0 at the end of the file.
int SendFile(int fd, int file, int64_t offset, int32_t length);
// Turns the errors that only some kernels give a stream write into the ordinary ones.
int NormalizeSendResult(int result);

}  // namespace nioloop::sockets
