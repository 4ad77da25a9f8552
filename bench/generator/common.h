// What every part of the load generator shares: its options, its clock and its way of failing.
#ifndef BENCH_COMMON_H_
#define BENCH_COMMON_H_

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define NS_PER_SECOND 1000000000LL
#define MAX_PIDS 256

typedef enum { MODE_ECHO, MODE_FRAMED, MODE_CHURN, MODE_IDLE, MODE_UDP } load_mode;

typedef struct {
  load_mode mode;
  int port;
  int connections;
  int size;   // bytes in a message, without a frame's length prefix
  int depth;  // messages in flight on each connection
  int64_t warmup_ns;
  int64_t duration_ns;
  int64_t patience_ns;  // how long the server may stay silent before the run fails
  int pids[MAX_PIDS];   // the server's processes
  int pid_count;
} load_options;

// Exits with the usage text on a bad argument.
load_options parse_options(int argc, char** argv);

// Prints the message and exits with status 1.
_Noreturn void fail(const char* format, ...) __attribute__((format(printf, 1, 2)));

// Returns `result`, or fails with errno's text when it is negative.
int check(int result, const char* call);

// Zeroed memory that lives as long as the process.
void* allocate(size_t count, size_t size);

int64_t now_ns(void);

// A non-blocking socket that is connected, or connecting, to 127.0.0.1.
int connect_loopback(int type, int port);

#endif  // BENCH_COMMON_H_
