#include <array>

#include "../datagrams.h"
#include "../sockets.h"
#include "exports.h"

// A batch is described in an Int32Array, the plan, and its results come back in the same array.
namespace nioloop {
namespace {

constexpr int32_t kMaxBuffers = 4096;
// A stream plan, for each socket: these three, then three words for each piece.
enum TransferField { kFd, kResult, kPieceCount, kTransferWords };
enum PieceField { kBuffer, kOffset, kLength, kPieceWords };

int Open(ThreadState& state, bool try_ring) {
  return state.table<BatchIo>().Add(std::make_shared<BatchIo>(try_ring));
}

bool UsesRing(ThreadState& /*state*/, Handle<BatchIo> io) { return io->uses_ring(); }

// Reading an element can run a getter, which could detach a buffer or close a handle. So all of
// them are read before any other argument is looked at.
std::span<Bytes> ReadBuffers(ThreadState& state, napi_value first, napi_value rest, int32_t count) {
  Require(count >= 0 && count <= kMaxBuffers, "too many buffers");
  std::array<napi_value, kMaxBuffers> values;
  for (int32_t i = 0; i < count; ++i) {
    Require(napi_get_element(state.env(), rest, i, &values[i]) == napi_ok, "expected an array");
  }
  state.buffers.clear();
  state.buffers.push_back(Argument<Bytes>::From(state, first));
  for (napi_value value : std::span(values).first(count)) {
    state.buffers.push_back(Argument<Bytes>::From(state, value));
  }
  return state.buffers;
}

// False if a piece is out of bounds: its buffer was detached or shrunk while it waited.
bool ReadPieces(Words words, std::span<Bytes> buffers, std::span<iovec> pieces) {
  int64_t total = 0;
  for (iovec& piece : pieces) {
    const auto buffer = static_cast<size_t>(words[kBuffer]);
    Require(buffer < buffers.size(), "the plan names no such buffer");
    if (!Slice(buffers[buffer], words[kOffset], words[kLength], piece)) return false;
    total += words[kLength];
    words = words.subspan(kPieceWords);
  }
  Require(total <= INT32_MAX, "the transfer is too long");
  return true;
}

template <Direction kDirection>
void RunStreams(ThreadState& state, napi_value io_value, napi_value plan_value, int32_t plan_length,
                napi_value shared, napi_value others, int32_t other_count) {
  const std::span<Bytes> buffers = ReadBuffers(state, shared, others, other_count);
  const auto io = Argument<Handle<BatchIo>>::From(state, io_value);
  Words plan = Argument<Words>::From(state, plan_value);
  Require(plan_length >= 0 && static_cast<size_t>(plan_length) <= plan.size(), "the plan is short");
  plan = plan.first(plan_length);

  state.transfers.clear();
  state.results.clear();
  // Sized once, so that transfers can point into it.
  if (state.pieces.size() < plan.size()) state.pieces.resize(plan.size());
  std::span<iovec> room = state.pieces;
  constexpr int kMostPieces = kDirection == Direction::kSend ? BatchIo::kMaxPieces : 1;
  while (!plan.empty()) {
    Require(plan.size() >= kTransferWords, "the plan is short");
    const int32_t fd = plan[kFd];
    const int32_t count = plan[kPieceCount];
    Require(count >= 1 && count <= kMostPieces, "the plan has a bad piece count");
    const size_t words = kTransferWords + static_cast<size_t>(count) * kPieceWords;
    Require(plan.size() >= words, "the plan is short");

    if (!state.Owns(fd)) {
      plan[kResult] = -EBADF;
    } else if (!ReadPieces(plan.subspan(kTransferWords), buffers, room.first(count))) {
      plan[kResult] = -EFAULT;
    } else {
      Transfer& transfer = state.transfers.emplace_back(Transfer{fd, {}, 0});
      transfer.message.msg_iov = room.data();
      transfer.message.msg_iovlen = count;
      state.results.push_back(&plan[kResult]);
    }
    room = room.subspan(count);
    plan = plan.subspan(words);
  }

  io->Run(kDirection, state.transfers);
  for (size_t i = 0; i < state.results.size(); ++i) *state.results[i] = state.transfers[i].result;
}

int SendFile(ThreadState& /*state*/, Socket socket, int32_t file, int64_t offset, int32_t length) {
  Require(offset >= 0 && length >= 0, "the region is out of range");
  return sockets::SendFile(socket.fd, file, offset, length);
}

// A datagram plan, for each datagram: an offset and a length in `data`, then its address.
// A receive replaces the length with the size that arrived.
template <Direction kDirection>
int RunDatagrams(ThreadState& /*state*/, Socket socket, Words plan, int32_t count, Bytes data) {
  constexpr size_t kStride = 2 + AddressSlot::kWords;
  Require(count >= 1 && static_cast<size_t>(count) <= datagrams::kMaxBatch, "bad datagram count");
  Require(plan.size() >= count * kStride, "the plan is short");

  std::array<datagrams::Datagram, datagrams::kMaxBatch> storage;
  const auto batch = std::span(storage).first(count);
  for (size_t i = 0; i < batch.size(); ++i) {
    int32_t* words = &plan[i * kStride];
    Require(Slice(data, words[0], words[1], batch[i].data), "a datagram is out of bounds");
    if (kDirection == Direction::kSend) batch[i].address = AddressSlot{words + 2}.Load();
  }
  if (kDirection == Direction::kSend) return datagrams::Send(socket.fd, batch);

  const int received = datagrams::Receive(socket.fd, batch);
  for (int i = 0; i < received; ++i) {
    int32_t* words = &plan[i * kStride];
    words[1] = batch[i].size;
    AddressSlot{words + 2}.Store(batch[i].address);
  }
  return received;
}

}  // namespace

void ExportIo(Exports& exports) {
  exports.Add<Open>("ioOpen");
  exports.Add<CloseHandle<BatchIo>>("ioClose");
  exports.Add<UsesRing>("ioUsesRing");
  exports.Add<RunStreams<Direction::kReceive>>("ioReceive");
  exports.Add<RunStreams<Direction::kSend>>("ioSend");
  exports.Add<SendFile>("ioSendFile");
  exports.Add<RunDatagrams<Direction::kReceive>>("ioReceiveDatagrams");
  exports.Add<RunDatagrams<Direction::kSend>>("ioSendDatagrams");
}

}  // namespace nioloop
