#pragma once

#include <sys/socket.h>

#include <cstdint>
#include <string>

namespace nioloop {

// Address families as lib/ names them, since the kernels' numbers differ.
enum class Family : int32_t { kUnix = 1, kIpv4 = 4, kIpv6 = 6 };

// The kernel's AF_ constant, or AF_UNSPEC.
int DomainOf(Family family);

// A socket address. JavaScript holds it in an Int32Array, and reads only `family` and `port`.
struct SocketAddress {
  Family family{};
  int32_t port = 0;
  socklen_t length = 0;
  sockaddr_storage storage{};

  // `text` is a numeric host, with an optional %zone, or a path.
  int Parse(Family wanted, const std::string& text, uint16_t wanted_port);
  // Fills in `family` and `port`, after the kernel has written `storage`.
  void Describe();
  // The numeric host, or the path.
  std::string Text() const;

  sockaddr* raw() { return reinterpret_cast<sockaddr*>(&storage); }
  const sockaddr* raw() const { return reinterpret_cast<const sockaddr*>(&storage); }
  template <typename Kind>
  Kind& as() {
    return reinterpret_cast<Kind&>(storage);
  }
  template <typename Kind>
  const Kind& as() const {
    return reinterpret_cast<const Kind&>(storage);
  }
};

}  // namespace nioloop
