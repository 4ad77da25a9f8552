#include "traffic.h"

#include <errno.h>
#include <sys/epoll.h>

#define MAX_EVENTS 1024

// Fewer than any listen backlog in use: a dropped SYN would stall its connection for a second.
#define OPENED_AT_ONCE 100

void watch(load* run, int operation, int fd, int index, uint32_t events) {
  struct epoll_event event = {.events = events, .data.u32 = index};
  check(epoll_ctl(run->epoll_fd, operation, fd, &event), "epoll_ctl");
}

// Never sleeps: waking the generator would be charged to the server's send.
static void turn(load* run, const traffic* kind) {
  static struct epoll_event events[MAX_EVENTS];
  int count = epoll_wait(run->epoll_fd, events, MAX_EVENTS, 0);
  if (count < 0 && errno != EINTR) check(count, "epoll_wait");
  for (int i = 0; i < count; i++) kind->ready(run, (int)events[i].data.u32, events[i].events);
  if (kind->flush != NULL) kind->flush(run);
}

static void exchange(load* run, const traffic* kind, int first, int end, int64_t duration_ns) {
  run->last_reply_at = now_ns();
  run->stop_at = run->last_reply_at + duration_ns;
  for (int index = first; index < end; index++) kind->start(run, index);
  if (kind->flush != NULL) kind->flush(run);
  while (run->in_flight > 0) {
    // Read before the turn, so that time in which the generator itself was stalled cannot count.
    int64_t now = now_ns();
    turn(run, kind);
    if (now - run->last_reply_at > run->options->patience_ns) {
      fail("the server stopped answering, with %lld messages unanswered",
           (long long)run->in_flight);
    }
    if (kind->tick != NULL) kind->tick(run, now);
  }
}

void open_connections(load* run, const traffic* kind) {
  const int count = run->options->connections;
  for (int first = 0; first < count; first += OPENED_AT_ONCE) {
    exchange(run, kind, first, count - first < OPENED_AT_ONCE ? count : first + OPENED_AT_ONCE, 0);
  }
}

void keep_busy(load* run, const traffic* kind, int64_t duration_ns) {
  exchange(run, kind, 0, run->options->connections, duration_ns);
}

void keep_quiet(load* run, const traffic* kind, int64_t duration_ns) {
  const int64_t end = now_ns() + duration_ns;
  while (now_ns() < end) turn(run, kind);
}
