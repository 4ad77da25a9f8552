#include "ring.h"

#include <errno.h>
#include <linux/io_uring.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "common.h"

static struct io_uring_params layout;
static char* queues;
static struct io_uring_sqe* requests;

static uint32_t* field(uint32_t offset) { return (uint32_t*)(queues + offset); }

static void* map(int ring, size_t size, off_t offset) {
  void* memory = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, ring, offset);
  if (memory == MAP_FAILED) check(-1, "mmap of the ring");
  return memory;
}

static int open_ring(void) {
  int ring = (int)syscall(SYS_io_uring_setup, MAX_TRANSFERS, &layout);
  if (ring < 0) return -1;
  // A kernel with this feature maps both queues at once, and honours MSG_DONTWAIT.
  if (!(layout.features & IORING_FEAT_FAST_POLL)) {
    check(close(ring), "close");
    return -1;
  }
  // The submission queue's index array lies last.
  queues =
      map(ring, layout.sq_off.array + layout.sq_entries * sizeof(uint32_t), IORING_OFF_SQ_RING);
  requests = map(ring, layout.sq_entries * sizeof *requests, IORING_OFF_SQES);
  return ring;
}

static int collect(transfer* transfers) {
  const struct io_uring_cqe* results = (struct io_uring_cqe*)(queues + layout.cq_off.cqes);
  const uint32_t first = *field(layout.cq_off.head);
  const uint32_t end = __atomic_load_n(field(layout.cq_off.tail), __ATOMIC_ACQUIRE);
  for (uint32_t at = first; at != end; at++) {
    const struct io_uring_cqe* result = &results[at % layout.cq_entries];
    transfers[result->user_data].moved = result->res;
  }
  __atomic_store_n(field(layout.cq_off.head), end, __ATOMIC_RELEASE);
  return (int)(end - first);
}

bool ring_run(direction way, transfer* transfers, int count) {
  static int ring;  // 0 until the first call
  if (ring == 0) ring = open_ring();
  if (ring < 0) return false;

  uint32_t tail = *field(layout.sq_off.tail);
  for (int i = 0; i < count; i++) {
    requests[i] = (struct io_uring_sqe){.opcode = way == SEND ? IORING_OP_SEND : IORING_OP_RECV,
                                        .fd = transfers[i].link->fd,
                                        .addr = (uintptr_t)transfers[i].bytes,
                                        .len = transfers[i].length,
                                        .msg_flags = MSG_DONTWAIT,
                                        .user_data = i};
    field(layout.sq_off.array)[tail++ % layout.sq_entries] = i;
  }
  __atomic_store_n(field(layout.sq_off.tail), tail, __ATOMIC_RELEASE);

  for (int unsubmitted = count, unfinished = count; unfinished > 0;) {
    int taken = (int)syscall(SYS_io_uring_enter, ring, unsubmitted, unfinished,
                             IORING_ENTER_GETEVENTS, NULL, 0);
    if (taken >= 0 || errno != EINTR) unsubmitted -= check(taken, "io_uring_enter");
    unfinished -= collect(transfers);
  }
  return true;
}
