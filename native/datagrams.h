#pragma once

#include <sys/uio.h>

#include <span>

#include "socket_address.h"

namespace nioloop::datagrams {

inline constexpr size_t kMaxBatch = 32;

struct Datagram {
  iovec data;
  // For a send, a length of zero means the connected peer.
  SocketAddress address;
  // The bytes received.
  int size;
};

// Both return how many datagrams they moved, or an error if that is none. The next call meets an
// error that came after the first datagram, unless it was a passing one: sendmmsg forgets it.
int Receive(int fd, std::span<Datagram> batch);
int Send(int fd, std::span<Datagram> batch);

}  // namespace nioloop::datagrams
