#include "datagrams.h"

#include <array>

#include "sockets.h"
#include "syscall.h"

namespace nioloop::datagrams {
namespace {

msghdr HeaderOf(Datagram& datagram, socklen_t address_length) {
  msghdr header{};
  header.msg_name = address_length > 0 ? datagram.address.raw() : nullptr;
  header.msg_namelen = address_length;
  header.msg_iov = &datagram.data;
  header.msg_iovlen = 1;
  return header;
}

void Received(Datagram& datagram, const msghdr& header, int size) {
  datagram.size = size;
  datagram.address.length = header.msg_namelen;
  datagram.address.Describe();
}

}  // namespace

#ifdef __linux__

int Receive(int fd, std::span<Datagram> batch) {
  std::array<mmsghdr, kMaxBatch> headers;
  for (size_t i = 0; i < batch.size(); ++i) {
    headers[i] = {HeaderOf(batch[i], sizeof(sockaddr_storage)), 0};
  }
  const int count = Syscall(Site::kReceive, [&] {
    return recvmmsg(fd, headers.data(), faults::Portion(Site::kReceive, batch.size()), 0, nullptr);
  });
  for (int i = 0; i < count; ++i) {
    Received(batch[i], headers[i].msg_hdr, static_cast<int>(headers[i].msg_len));
  }
  return count;
}

int Send(int fd, std::span<Datagram> batch) {
  std::array<mmsghdr, kMaxBatch> headers;
  for (size_t i = 0; i < batch.size(); ++i) {
    headers[i] = {HeaderOf(batch[i], batch[i].address.length), 0};
  }
  return sockets::NormalizeSendResult(Syscall(Site::kSend, [&] {
    const size_t count = faults::Portion(Site::kSend, batch.size());
    return sendmmsg(fd, headers.data(), count, sockets::kSendFlags);
  }));
}

#else

int Receive(int fd, std::span<Datagram> batch) {
  int count = 0;
  for (Datagram& datagram : batch) {
    msghdr header = HeaderOf(datagram, sizeof(sockaddr_storage));
    const int size = Syscall(Site::kReceive, [&] { return recvmsg(fd, &header, 0); });
    if (size < 0) return count > 0 ? count : size;
    Received(datagram, header, size);
    ++count;
  }
  return count;
}

int Send(int fd, std::span<Datagram> batch) {
  int count = 0;
  for (Datagram& datagram : batch) {
    const msghdr header = HeaderOf(datagram, datagram.address.length);
    const int size =
        Syscall(Site::kSend, [&] { return sendmsg(fd, &header, sockets::kSendFlags); });
    if (size < 0) return count > 0 ? count : sockets::NormalizeSendResult(size);
    ++count;
  }
  return count;
}

#endif

}  // namespace nioloop::datagrams
