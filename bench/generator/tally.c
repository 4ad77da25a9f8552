#include "tally.h"

// A bucket is a small floating-point number: a shift, then the time's leading bits.
static int bucket_of(uint64_t ns) {
  int shift = 63 - __builtin_clzll(ns | 1) - TALLY_PRECISION_BITS;
  return shift <= 0 ? (int)ns : (shift << TALLY_PRECISION_BITS) + (int)(ns >> shift);
}

static uint64_t lowest_in(int bucket) {
  int shift = (bucket >> TALLY_PRECISION_BITS) - 1;
  if (shift <= 0) return bucket;
  return (uint64_t)(bucket - (shift << TALLY_PRECISION_BITS)) << shift;
}

void tally_record(tally* self, int64_t round_trip_ns, int messages) {
  self->messages += messages;
  self->buckets[bucket_of(round_trip_ns)] += messages;
}

uint64_t tally_percentile(const tally* self, double fraction) {
  uint64_t seen = 0;
  for (int bucket = 0; bucket < TALLY_BUCKETS; bucket++) {
    seen += self->buckets[bucket];
    if (seen >= fraction * self->messages) return lowest_in(bucket);
  }
  return 0;
}
