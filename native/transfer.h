#pragma once

#include <sys/socket.h>
#include <sys/uio.h>

namespace nioloop {

enum class Direction { kReceive, kSend };

// One read or write on a stream socket. A read has exactly one piece.
struct Transfer {
  int fd;
  msghdr message;
  // Bytes moved, or a negative errno.
  int result;

  const iovec& first() const { return *message.msg_iov; }
};

}  // namespace nioloop
