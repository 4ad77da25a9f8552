// What one phase of a run achieved: message counts and a histogram of round-trip times.
#ifndef BENCH_TALLY_H_
#define BENCH_TALLY_H_

#include <stdint.h>

// 128 buckets for each power of two keep a percentile within 1% of the true time.
#define TALLY_PRECISION_BITS 7
#define TALLY_BUCKETS (64 << TALLY_PRECISION_BITS)

typedef struct {
  uint64_t messages;
  uint64_t lost;  // datagrams that were given up on
  uint64_t buckets[TALLY_BUCKETS];
} tally;

void tally_record(tally* self, int64_t round_trip_ns, int messages);

// The round-trip time, in nanoseconds, that `fraction` of the messages did not exceed.
uint64_t tally_percentile(const tally* self, double fraction);

#endif  // BENCH_TALLY_H_
