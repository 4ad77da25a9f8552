#pragma once

#include <span>

#include "socket_address.h"

namespace nioloop::sockets {

struct Option {
  const char* name;
  int level;
  int number;
};

// The options that this platform has, under the names that lib/ uses.
std::span<const Option> KnownOptions();

// Joins or leaves `group`. The interface is an IPv4 address, or the zone of an IPv6 one.
int SetMembership(int fd, bool join, const SocketAddress& group, const SocketAddress& interface);
int SetMulticastInterface(int fd, const SocketAddress& interface);

}  // namespace nioloop::sockets
