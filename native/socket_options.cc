#include "socket_options.h"

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/socket.h>

#include <array>

#include "syscall.h"

namespace nioloop::sockets {
namespace {

constexpr auto kOptions = std::to_array<Option>({
    {"reuseAddress", SOL_SOCKET, SO_REUSEADDR},
    {"reusePort", SOL_SOCKET, SO_REUSEPORT},
    {"keepAlive", SOL_SOCKET, SO_KEEPALIVE},
    {"broadcast", SOL_SOCKET, SO_BROADCAST},
    {"sendBufferSize", SOL_SOCKET, SO_SNDBUF},
    {"receiveBufferSize", SOL_SOCKET, SO_RCVBUF},
    {"noDelay", IPPROTO_TCP, TCP_NODELAY},
    {"keepAliveInterval", IPPROTO_TCP, TCP_KEEPINTVL},
    {"keepAliveCount", IPPROTO_TCP, TCP_KEEPCNT},
    {"ipv6Only", IPPROTO_IPV6, IPV6_V6ONLY},
    {"tos", IPPROTO_IP, IP_TOS},
    {"tos6", IPPROTO_IPV6, IPV6_TCLASS},
    {"multicastTtl", IPPROTO_IP, IP_MULTICAST_TTL},
    {"multicastTtl6", IPPROTO_IPV6, IPV6_MULTICAST_HOPS},
    {"multicastLoopback", IPPROTO_IP, IP_MULTICAST_LOOP},
    {"multicastLoopback6", IPPROTO_IPV6, IPV6_MULTICAST_LOOP},
    {"fastOpen", IPPROTO_TCP, TCP_FASTOPEN},
#ifdef __linux__
    {"linger", SOL_SOCKET, SO_LINGER},
    {"keepAliveIdle", IPPROTO_TCP, TCP_KEEPIDLE},
    {"userTimeout", IPPROTO_TCP, TCP_USER_TIMEOUT},
    {"quickAck", IPPROTO_TCP, TCP_QUICKACK},
    {"fastOpenConnect", IPPROTO_TCP, TCP_FASTOPEN_CONNECT},
#else
    {"linger", SOL_SOCKET, SO_LINGER_SEC},  // SO_LINGER counts clock ticks here.
    {"keepAliveIdle", IPPROTO_TCP, TCP_KEEPALIVE},
#endif
});

template <typename Value>
int SetOption(int fd, int level, int name, const Value& value) {
  return Syscall([&] { return setsockopt(fd, level, name, &value, sizeof value); });
}

}  // namespace

std::span<const Option> KnownOptions() { return kOptions; }

int SetMembership(int fd, bool join, const SocketAddress& group, const SocketAddress& interface) {
  if (group.family != interface.family) return -EINVAL;
  if (group.family == Family::kIpv4) {
    const ip_mreq request{group.as<sockaddr_in>().sin_addr, interface.as<sockaddr_in>().sin_addr};
    return SetOption(fd, IPPROTO_IP, join ? IP_ADD_MEMBERSHIP : IP_DROP_MEMBERSHIP, request);
  }
  const ipv6_mreq request{group.as<sockaddr_in6>().sin6_addr,
                          interface.as<sockaddr_in6>().sin6_scope_id};
  return SetOption(fd, IPPROTO_IPV6, join ? IPV6_JOIN_GROUP : IPV6_LEAVE_GROUP, request);
}

int SetMulticastInterface(int fd, const SocketAddress& interface) {
  if (interface.family == Family::kIpv4) {
    return SetOption(fd, IPPROTO_IP, IP_MULTICAST_IF, interface.as<sockaddr_in>().sin_addr);
  }
  return SetOption(fd, IPPROTO_IPV6, IPV6_MULTICAST_IF, interface.as<sockaddr_in6>().sin6_scope_id);
}

}  // namespace nioloop::sockets
