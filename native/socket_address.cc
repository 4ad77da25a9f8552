#include "socket_address.h"

#include <arpa/inet.h>
#include <net/if.h>
#include <netinet/in.h>
#include <sys/un.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <charconv>
#include <cstddef>

namespace nioloop {
namespace {

constexpr size_t kPathOffset = offsetof(sockaddr_un, sun_path);

#ifdef __linux__
constexpr bool kHasAbstractNames = true;
#else
constexpr bool kHasAbstractNames = false;
#endif

// Each parser returns the length of the address that it wrote.
int ParseIpv4(const std::string& host, uint16_t port, sockaddr_in& address) {
  address.sin_port = htons(port);
  return inet_pton(AF_INET, host.c_str(), &address.sin_addr) == 1 ? int{sizeof address} : -EINVAL;
}

int ParseIpv6(const std::string& text, uint16_t port, sockaddr_in6& address) {
  const size_t percent = text.find('%');
  if (percent != std::string::npos) {
    const std::string zone = text.substr(percent + 1);
    const char* end = zone.data() + zone.size();
    const auto number = std::from_chars(zone.data(), end, address.sin6_scope_id);
    if (number.ec != std::errc{} || number.ptr != end) {
      address.sin6_scope_id = if_nametoindex(zone.c_str());
      // It opens a socket to ask. For an unknown name, the systems differ in their errno.
      if (address.sin6_scope_id == 0) return errno == EMFILE || errno == ENFILE ? -errno : -ENODEV;
    }
  }
  address.sin6_port = htons(port);
  const std::string host = text.substr(0, percent);
  return inet_pton(AF_INET6, host.c_str(), &address.sin6_addr) == 1 ? int{sizeof address} : -EINVAL;
}

int ParseUnix(const std::string& path, sockaddr_un& address) {
  if (path.empty()) return -EINVAL;
  const bool abstract = path.front() == '\0';
  if (abstract ? !kHasAbstractNames : path.find('\0') != std::string::npos) return -EINVAL;
  // A path ends in a NUL. An abstract name is exactly as long as the address says.
  const size_t size = path.size() + (abstract ? 0 : 1);
  if (size > sizeof address.sun_path) return -ENAMETOOLONG;
  std::copy(path.begin(), path.end(), address.sun_path);
  return static_cast<int>(kPathOffset + size);
}

std::string FormatIp(int domain, const void* address) {
  std::array<char, INET6_ADDRSTRLEN> text{};
  return inet_ntop(domain, address, text.data(), text.size()) != nullptr ? text.data() : "";
}

std::string FormatZone(uint32_t index) {
  if (index == 0) return "";
  std::array<char, IF_NAMESIZE> name{};
  return "%" +
         (if_indextoname(index, name.data()) != nullptr ? name.data() : std::to_string(index));
}

std::string FormatPath(const sockaddr_un& address, size_t length) {
  if (length <= kPathOffset) return "";
  const std::string path(address.sun_path, std::min(length - kPathOffset, sizeof address.sun_path));
  // On macOS, a path of zeroes is how an unnamed peer looks.
  return kHasAbstractNames && path.front() == '\0' ? path : path.substr(0, path.find('\0'));
}

}  // namespace

int DomainOf(Family family) {
  switch (family) {
    case Family::kUnix:
      return AF_UNIX;
    case Family::kIpv4:
      return AF_INET;
    case Family::kIpv6:
      return AF_INET6;
  }
  return AF_UNSPEC;
}

int SocketAddress::Parse(Family wanted, const std::string& text, uint16_t wanted_port) {
  *this = {};
  // inet_pton and if_nametoindex would stop at a NUL, and accept what comes before it.
  if (wanted != Family::kUnix && text.find('\0') != std::string::npos) return -EINVAL;
  int size = -EAFNOSUPPORT;
  if (wanted == Family::kUnix) size = ParseUnix(text, as<sockaddr_un>());
  if (wanted == Family::kIpv4) size = ParseIpv4(text, wanted_port, as<sockaddr_in>());
  if (wanted == Family::kIpv6) size = ParseIpv6(text, wanted_port, as<sockaddr_in6>());
  if (size < 0) return size;
  length = size;
  storage.ss_family = DomainOf(wanted);
#ifdef __APPLE__
  storage.ss_len = size;
#endif
  Describe();
  return 0;
}

void SocketAddress::Describe() {
  if (storage.ss_family == AF_INET) {
    family = Family::kIpv4;
    port = ntohs(as<sockaddr_in>().sin_port);
  } else if (storage.ss_family == AF_INET6) {
    family = Family::kIpv6;
    port = ntohs(as<sockaddr_in6>().sin6_port);
  } else {
    family = Family::kUnix;
    port = 0;
  }
}

std::string SocketAddress::Text() const {
  if (storage.ss_family == AF_INET) return FormatIp(AF_INET, &as<sockaddr_in>().sin_addr);
  if (storage.ss_family == AF_UNIX) return FormatPath(as<sockaddr_un>(), length);
  if (storage.ss_family != AF_INET6) return "";
  const auto& address = as<sockaddr_in6>();
  return FormatIp(AF_INET6, &address.sin6_addr) + FormatZone(address.sin6_scope_id);
}

}  // namespace nioloop
