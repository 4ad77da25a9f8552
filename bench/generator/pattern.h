// Message contents. Every connection, message and position in a message has bytes of its own, so
// that a reply which is swapped, repeated or shifted cannot pass for the right one.
#ifndef BENCH_PATTERN_H_
#define BENCH_PATTERN_H_

#include <stdint.h>
#include <string.h>

static inline void fill_pattern(uint8_t* out, size_t size, uint32_t connection, uint64_t message) {
  // Each step is a bijection, so no two messages of a run start with the same word.
  uint64_t word = (((uint64_t)connection + 1) << 44 | message) * 0x9e3779b97f4a7c15u;
  word ^= word >> 29;
  const uint64_t stride = (word * 0xd6e8feb86659fd93u) | 1;
  size_t at = 0;
  for (; at + sizeof word <= size; at += sizeof word, word += stride) {
    memcpy(out + at, &word, sizeof word);
  }
  memcpy(out + at, &word, size - at);
}

#endif  // BENCH_PATTERN_H_
