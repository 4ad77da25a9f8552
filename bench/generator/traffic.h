// The closed loop, and what it asks of a kind of traffic (stream.c, datagram.c).
#ifndef BENCH_TRAFFIC_H_
#define BENCH_TRAFFIC_H_

#include "common.h"
#include "tally.h"

typedef struct {
  const load_options* options;
  int epoll_fd;
  int64_t stop_at;  // replies after this time are not followed by new messages
  int64_t last_reply_at;
  int64_t in_flight;
  tally tally;
} load;

// Connections are named by their index, which is also their epoll data.
typedef struct {
  void (*init)(load* run);
  void (*start)(load* run, int index);  // connects if need be, and sends the first messages
  void (*ready)(load* run, int index, uint32_t events);
  void (*flush)(load* run);              // after a series of starts or readies; may be NULL
  void (*tick)(load* run, int64_t now);  // once a turn; may be NULL
} traffic;

extern const traffic STREAM_TRAFFIC;
extern const traffic DATAGRAM_TRAFFIC;

// epoll_ctl for the connection `index`.
void watch(load* run, int operation, int fd, int index, uint32_t events);

// Opens every connection and has it make one exchange.
void open_connections(load* run, const traffic* kind);

// Keeps every connection busy for `duration_ns`, then waits for the last reply.
void keep_busy(load* run, const traffic* kind, int64_t duration_ns);

// Sends nothing for `duration_ns`. Bytes from the server in that time fail the run.
void keep_quiet(load* run, const traffic* kind, int64_t duration_ns);

#endif  // BENCH_TRAFFIC_H_
