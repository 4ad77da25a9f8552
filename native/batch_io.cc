#include "batch_io.h"

#include "sockets.h"
#include "syscall.h"

namespace nioloop {
namespace {

Site SiteOf(Direction direction) {
  return direction == Direction::kSend ? Site::kSend : Site::kReceive;
}

int RunPlain(Direction direction, const Transfer& transfer) {
  const int fd = transfer.fd;
  const iovec& first = transfer.first();
  return Syscall([&] {
    if (direction == Direction::kReceive) return recv(fd, first.iov_base, first.iov_len, 0);
    if (transfer.message.msg_iovlen > 1) return sendmsg(fd, &transfer.message, sockets::kSendFlags);
    return send(fd, first.iov_base, first.iov_len, sockets::kSendFlags);
  });
}

// Does nothing outside a test build.
void Disturb(Direction direction, Transfer& transfer) {
  // The ring makes no call that could be left out, so the kernel is given an entry that it refuses.
  if (const int error = faults::Failure(SiteOf(direction))) transfer.fd = -error;
  iovec& first = *transfer.message.msg_iov;
  const size_t portion = faults::Portion(SiteOf(direction), first.iov_len);
  if (portion == first.iov_len) return;
  first.iov_len = portion;
  transfer.message.msg_iovlen = 1;
}

}  // namespace

void BatchIo::Run(Direction direction, std::span<Transfer> transfers) {
  for (Transfer& transfer : transfers) Disturb(direction, transfer);

  // For a single operation the plain call is the cheaper one.
  std::span<Transfer> rest = transfers;
  while (ring_ && rest.size() > 1) {
    const size_t done = ring_->Run(direction, rest);
    if (ring_->broken()) ring_.reset();
    if (done == 0) break;
    rest = rest.subspan(done);
  }
  for (Transfer& transfer : rest) transfer.result = RunPlain(direction, transfer);

  for (Transfer& transfer : transfers) {
    if (faults::kEnabled && transfer.fd < 0) transfer.result = transfer.fd;
    // The selector reports the socket again, so a call that did nothing can simply wait for that.
    if (transfer.result == -EINTR || transfer.result == -ENOBUFS) transfer.result = -EAGAIN;
    if (direction == Direction::kSend)
      transfer.result = sockets::NormalizeSendResult(transfer.result);
  }
}

}  // namespace nioloop
