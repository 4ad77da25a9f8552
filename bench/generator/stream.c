// TCP traffic. A connection sends `depth` messages in one batch, and the next batch when every
// byte of that one has come back.
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/epoll.h>
#include <sys/param.h>
#include <sys/socket.h>

#include "link.h"
#include "pattern.h"
#include "traffic.h"

typedef struct {
  stream_link link;  // first, so that a transfer's link is also its connection
  bool is_open;
  bool watches_writable;
  uint8_t* batch;
  size_t length;  // of the batch in flight, or 0
  size_t sent;
  size_t received;
  uint64_t next_message;
  int64_t started_at;
} connection;

// Transfers wait here for the end of the turn, or until the queue is full.
typedef struct {
  transfer items[MAX_TRANSFERS];
  int count;
} queue;

static connection* connections;
static queue sends;
static queue receives;
static uint8_t replies[256 * 1024];  // shared by the queued receives
static size_t replies_used;

static int index_of(const transfer* one) { return (int)((connection*)one->link - connections); }

static size_t prefix_size(const load_options* options) {
  return options->mode == MODE_FRAMED ? sizeof(uint32_t) : 0;
}

static void init(load* run) {
  const load_options* options = run->options;
  connections = allocate(options->connections, sizeof *connections);
  for (int i = 0; i < options->connections; i++) {
    connections[i].batch = allocate(options->depth, prefix_size(options) + options->size);
  }
}

static void open_connection(load* run, int index) {
  // Closing with a reset leaves no TIME_WAIT behind, so churn cannot run out of ports.
  static const struct linger RESET = {.l_onoff = 1, .l_linger = 0};
  static const int ON = 1;
  int fd = connect_loopback(SOCK_STREAM, run->options->port);
  check(setsockopt(fd, SOL_SOCKET, SO_LINGER, &RESET, sizeof RESET), "SO_LINGER");
  check(setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &ON, sizeof ON), "TCP_NODELAY");
  watch(run, EPOLL_CTL_ADD, fd, index, EPOLLIN);
  connection* self = &connections[index];
  link_open(&self->link, fd);
  self->is_open = true;
  self->watches_writable = false;
}

static void fill_batch(const load_options* options, int index) {
  connection* self = &connections[index];
  const uint32_t prefix = htonl(options->size);
  self->length = self->sent = self->received = 0;
  for (int i = 0; i < options->depth; i++) {
    memcpy(self->batch + self->length, &prefix, prefix_size(options));
    self->length += prefix_size(options);
    fill_pattern(self->batch + self->length, options->size, index, self->next_message++);
    self->length += options->size;
  }
}

static void flush_sends(load* run) {
  link_transfer(SEND, sends.items, sends.count);
  for (const transfer* one = sends.items; one < sends.items + sends.count; one++) {
    connection* self = &connections[index_of(one)];
    self->sent += one->moved;
    if (self->link.wants_writable == self->watches_writable) continue;
    self->watches_writable = self->link.wants_writable;
    watch(run, EPOLL_CTL_MOD, self->link.fd, index_of(one),
          EPOLLIN | (self->watches_writable ? EPOLLOUT : 0));
  }
  sends.count = 0;
}

static void send_rest(load* run, int index) {
  connection* self = &connections[index];
  sends.items[sends.count++] = (transfer){
      .link = &self->link, .bytes = self->batch + self->sent, .length = self->length - self->sent};
  if (sends.count == MAX_TRANSFERS) flush_sends(run);
}

static void start(load* run, int index) {
  fill_batch(run->options, index);
  connections[index].started_at = now_ns();
  if (!connections[index].is_open) open_connection(run, index);
  run->in_flight += run->options->depth;
  send_rest(run, index);
}

static void verify(int index, const uint8_t* reply, size_t count) {
  const connection* self = &connections[index];
  const uint8_t* expected = self->batch + self->received;
  if (count > self->length - self->received) {
    fail("connection %d received more bytes than it sent", index);
  }
  if (memcmp(reply, expected, count) == 0) return;
  size_t at = 0;
  while (reply[at] == expected[at]) at++;
  fail("connection %d received a wrong byte: 0x%02x for 0x%02x, at offset %zu of a batch", index,
       reply[at], expected[at], self->received + at);
}

static void finish_batch(load* run, int index) {
  connection* self = &connections[index];
  run->last_reply_at = now_ns();
  run->in_flight -= run->options->depth;
  tally_record(&run->tally, run->last_reply_at - self->started_at, run->options->depth);
  self->length = self->sent = self->received = 0;
  if (run->options->mode == MODE_CHURN) {
    link_close(&self->link);
    self->is_open = false;
  }
  if (run->last_reply_at < run->stop_at) start(run, index);
}

static void flush(load* run) {
  // Sends go first, since one may finish a TLS handshake, and last, for the batches that follow.
  flush_sends(run);
  link_transfer(RECEIVE, receives.items, receives.count);
  for (const transfer* one = receives.items; one < receives.items + receives.count; one++) {
    if (one->moved == 0) continue;
    connection* self = &connections[index_of(one)];
    verify(index_of(one), one->bytes, one->moved);
    self->received += one->moved;
    if (self->received == self->length) finish_batch(run, index_of(one));
  }
  receives.count = 0;
  replies_used = 0;
  flush_sends(run);
}

static void ready(load* run, int index, uint32_t events) {
  connection* self = &connections[index];
  if (self->sent < self->length) send_rest(run, index);
  if (events == EPOLLOUT) return;
  // The spare byte shows an overlong reply.
  const size_t room = MIN(self->length - self->received + 1, sizeof replies);
  if (receives.count == MAX_TRANSFERS || replies_used + room > sizeof replies) flush(run);
  receives.items[receives.count++] =
      (transfer){.link = &self->link, .bytes = replies + replies_used, .length = room};
  replies_used += room;
}

const traffic STREAM_TRAFFIC = {.init = init, .start = start, .ready = ready, .flush = flush};
