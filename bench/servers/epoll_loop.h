// An echo server on bare level-triggered epoll, with one recv and one send a message: the least
// that a server can cost without batching its system calls.
#ifndef BENCH_EPOLL_LOOP_H_
#define BENCH_EPOLL_LOOP_H_

#include <stdint.h>

typedef struct source {
  int fd;
  void (*on_ready)(struct source* self);  // events are discarded while this is NULL
} source;

// Exits with errno's text unless `condition` holds.
void require(int condition, const char* call);

// epoll_ctl on the loop's set.
int try_watch(int operation, source* self, uint32_t events);

// Serves until standard input ends. `extra` is one more descriptor to read from, or NULL.
void serve_echo(source* extra);

#endif  // BENCH_EPOLL_LOOP_H_
