#pragma once

#include <cstdio>
#include <cstdlib>

namespace nioloop::test {

inline void Expect(bool holds, const char* text, const char* file, int line) {
  if (holds) return;
  std::fprintf(stderr, "%s:%d: expected %s\n", file, line, text);
  // Other threads may be running, so nothing is destroyed.
  std::_Exit(EXIT_FAILURE);
}

}  // namespace nioloop::test

// Ends the program, from any thread, unless the condition holds.
#define EXPECT(condition) nioloop::test::Expect((condition), #condition, __FILE__, __LINE__)
