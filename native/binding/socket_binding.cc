#include "../socket_options.h"
#include "../sockets.h"
#include "../syscall.h"
#include "exports.h"

namespace nioloop {
namespace {

int AddressWords(ThreadState& /*state*/) { return AddressSlot::kWords; }

int ParseAddress(ThreadState& /*state*/, int32_t family, const std::string& text, int32_t port,
                 AddressSlot slot) {
  Require(port >= 0 && port <= UINT16_MAX, "the port is out of range");
  SocketAddress address;
  const int result = address.Parse(static_cast<Family>(family), text, port);
  slot.Store(address);
  return result;
}

std::string AddressText(ThreadState& /*state*/, AddressSlot slot) { return slot.Load().Text(); }

int Open(ThreadState& state, int32_t family, bool datagram) {
  return state.Own(sockets::Open(static_cast<Family>(family), datagram));
}

int AdoptListener(ThreadState& state, int32_t fd) {
  if (state.Owns(fd)) return -EEXIST;
  const int result = sockets::AdoptListener(fd);
  return result < 0 ? result : state.Own(fd);
}

void Close(ThreadState& state, Socket socket) { state.Disown(socket.fd); }

int Bind(ThreadState& /*state*/, Socket socket, AddressSlot address) {
  return sockets::Bind(socket.fd, address.Load());
}

int Listen(ThreadState& /*state*/, Socket socket, int32_t backlog) {
  return sockets::Listen(socket.fd, backlog);
}

int Accept(ThreadState& state, Socket listener, AddressSlot slot) {
  SocketAddress peer;
  const int fd = state.Own(sockets::Accept(listener.fd, peer));
  if (fd >= 0) slot.Store(peer);
  return fd;
}

int Connect(ThreadState& /*state*/, Socket socket, AddressSlot address) {
  return sockets::Connect(socket.fd, address.Load());
}

int LocalAddress(ThreadState& /*state*/, Socket socket, AddressSlot slot) {
  SocketAddress address;
  const int result = sockets::LocalAddress(socket.fd, address);
  slot.Store(address);
  return result;
}

// For the calls that take a socket and nothing else.
template <int (*Call)(int)>
int OnSocket(ThreadState& /*state*/, Socket socket) {
  return Call(socket.fd);
}

int PeerCredentials(ThreadState& /*state*/, Socket socket, Words out) {
  Require(out.size_bytes() >= sizeof(sockets::Credentials), "the result array is too short");
  sockets::Credentials credentials{};
  const int result = sockets::PeerCredentials(socket.fd, credentials);
  std::memcpy(out.data(), &credentials, sizeof credentials);
  return result;
}

std::vector<int32_t> FindOption(ThreadState& /*state*/, const std::string& name) {
  for (const sockets::Option& option : sockets::KnownOptions()) {
    if (name == option.name) return {option.level, option.number};
  }
  return {};
}

int SetOption(ThreadState& /*state*/, Socket socket, int32_t level, int32_t name, Bytes value) {
  Require(value.size() <= INT32_MAX, "the value is too long");
  return Syscall([&] { return setsockopt(socket.fd, level, name, value.data(), value.size()); });
}

int GetOption(ThreadState& /*state*/, Socket socket, int32_t level, int32_t name, Bytes value) {
  // A few options take the length as a count of larger units, and write more than it says.
  constexpr size_t kLongestValue = 1024;
  constexpr size_t kLargestUnit = 8;
  Require(value.size() <= kLongestValue, "the value is too long");
  // It starts as zeroes, because others would read an address to write to from it.
  std::vector<uint8_t> room(kLongestValue * kLargestUnit);
  auto length = static_cast<socklen_t>(value.size());
  const int result =
      Syscall([&] { return getsockopt(socket.fd, level, name, room.data(), &length); });
  if (result < 0) return result;
  const size_t size = std::min<size_t>(length, value.size());
  std::copy_n(room.begin(), size, value.begin());
  return static_cast<int>(size);
}

int SetMembership(ThreadState& /*state*/, Socket socket, bool join, AddressSlot group,
                  AddressSlot interface) {
  return sockets::SetMembership(socket.fd, join, group.Load(), interface.Load());
}

int SetMulticastInterface(ThreadState& /*state*/, Socket socket, AddressSlot interface) {
  return sockets::SetMulticastInterface(socket.fd, interface.Load());
}

}  // namespace

void ExportSockets(Exports& exports) {
  exports.Add<AddressWords>("addressWords");
  exports.Add<ParseAddress>("addressParse");
  exports.Add<AddressText>("addressText");
  exports.Add<Open>("socketOpen");
  exports.Add<AdoptListener>("socketAdoptListener");
  exports.Add<Close>("socketClose");
  exports.Add<Bind>("socketBind");
  exports.Add<Listen>("socketListen");
  exports.Add<Accept>("socketAccept");
  exports.Add<Connect>("socketConnect");
  exports.Add<LocalAddress>("socketLocalAddress");
  exports.Add<OnSocket<sockets::ShutdownOutput>>("socketShutdownOutput");
  exports.Add<OnSocket<sockets::TakeError>>("socketTakeError");
  exports.Add<OnSocket<sockets::UnacknowledgedBytes>>("socketUnacknowledged");
  exports.Add<PeerCredentials>("socketPeerCredentials");
  exports.Add<FindOption>("socketFindOption");
  exports.Add<SetOption>("socketSetOption");
  exports.Add<GetOption>("socketGetOption");
  exports.Add<SetMembership>("socketSetMembership");
  exports.Add<SetMulticastInterface>("socketSetMulticastInterface");
}

}  // namespace nioloop
