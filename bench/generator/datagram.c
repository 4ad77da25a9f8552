// UDP traffic. Each socket has a window of `depth` slots, with one datagram in flight in each.
// A datagram is its number followed by its pattern, and its number modulo `depth` is its slot.
// Datagrams may be lost or reordered, but not changed, misdelivered or repeated.
#include <errno.h>
#include <sys/epoll.h>
#include <sys/socket.h>

#include "pattern.h"
#include "traffic.h"

#define LOST_AFTER_NS (NS_PER_SECOND / 10)
#define MAX_RECEIVED 64

typedef struct {
  uint64_t number;
  int64_t sent_at;     // 0 when nothing is in flight
  uint64_t abandoned;  // datagrams counted as lost, which may yet arrive
} slot;

static int* sockets;
static slot* slots;
static struct mmsghdr* inbox;
static struct mmsghdr* outbox;
static uint8_t* expected;

static struct mmsghdr* make_batch(int capacity, size_t size) {
  struct mmsghdr* headers = allocate(capacity, sizeof *headers);
  struct iovec* vectors = allocate(capacity, sizeof *vectors);
  for (int i = 0; i < capacity; i++) {
    vectors[i] = (struct iovec){.iov_base = allocate(1, size), .iov_len = size};
    headers[i].msg_hdr = (struct msghdr){.msg_iov = &vectors[i], .msg_iovlen = 1};
  }
  return headers;
}

static uint8_t* bytes_of(const struct mmsghdr* header) { return header->msg_hdr.msg_iov->iov_base; }

static slot* window_of(const load* run, int index) {
  return &slots[(size_t)index * run->options->depth];
}

static void init(load* run) {
  const load_options* options = run->options;
  sockets = allocate(options->connections, sizeof *sockets);
  slots = allocate((size_t)options->connections * options->depth, sizeof *slots);
  inbox = make_batch(MAX_RECEIVED, options->size + 1);  // the spare byte shows an overlong reply
  outbox = make_batch(options->depth, options->size);
  expected = allocate(1, options->size);
  for (int index = 0; index < options->connections; index++) {
    sockets[index] = connect_loopback(SOCK_DGRAM, options->port);
    watch(run, EPOLL_CTL_ADD, sockets[index], index, EPOLLIN);
    for (int i = 0; i < options->depth; i++) window_of(run, index)[i].number = i;
  }
}

static void fill_datagram(uint8_t* out, size_t size, int index, uint64_t number) {
  memcpy(out, &number, sizeof number);
  fill_pattern(out + sizeof number, size - sizeof number, index, number);
}

static void fill_window(load* run, int index) {
  const int64_t now = now_ns();
  int count = 0;
  for (int i = 0; i < run->options->depth; i++) {
    slot* place = &window_of(run, index)[i];
    if (place->sent_at != 0) continue;
    place->number += run->options->depth;
    place->sent_at = now;
    fill_datagram(bytes_of(&outbox[count++]), run->options->size, index, place->number);
  }
  run->in_flight += count;
  // What the kernel does not take is lost like any other datagram.
  int result = sendmmsg(sockets[index], outbox, count, 0);
  if (result < 0 && errno != EAGAIN && errno != ENOBUFS) check(result, "sendmmsg");
}

static void accept_reply(load* run, int index, const uint8_t* reply, size_t length) {
  const size_t size = run->options->size;
  if (length != size) fail("socket %d received a datagram of the wrong length", index);
  uint64_t number;
  memcpy(&number, reply, sizeof number);
  fill_datagram(expected, size, index, number);
  if (memcmp(reply, expected, size) != 0) fail("socket %d received a wrong byte", index);

  slot* place = &window_of(run, index)[number % run->options->depth];
  if (number == place->number && place->sent_at != 0) {
    tally_record(&run->tally, run->last_reply_at - place->sent_at, 1);
    place->sent_at = 0;
    run->in_flight--;
  } else if (place->abandoned > 0) {
    place->abandoned--;
  } else {
    fail("socket %d received a datagram twice", index);
  }
}

static void ready(load* run, int index, uint32_t events) {
  (void)events;
  int count = recvmmsg(sockets[index], inbox, MAX_RECEIVED, 0, NULL);
  if (count < 0 && errno == EAGAIN) return;
  check(count, "recvmmsg");
  run->last_reply_at = now_ns();
  for (int i = 0; i < count; i++) {
    accept_reply(run, index, bytes_of(&inbox[i]), inbox[i].msg_len);
  }
  if (run->last_reply_at < run->stop_at) fill_window(run, index);
}

static void abandon_overdue(load* run, int64_t now) {
  static int64_t next_sweep_at;
  if (now < next_sweep_at) return;
  next_sweep_at = now + LOST_AFTER_NS / 4;
  for (int index = 0; index < run->options->connections; index++) {
    for (int i = 0; i < run->options->depth; i++) {
      slot* place = &window_of(run, index)[i];
      if (place->sent_at == 0 || now - place->sent_at < LOST_AFTER_NS) continue;
      place->sent_at = 0;
      place->abandoned++;
      run->tally.lost++;
      run->in_flight--;
    }
    // With no reply yet there is nothing to report, so go on until the patience runs out.
    if (now < run->stop_at || run->tally.messages == 0) fill_window(run, index);
  }
}

const traffic DATAGRAM_TRAFFIC = {
    .init = init, .start = fill_window, .ready = ready, .tick = abandon_overdue};
