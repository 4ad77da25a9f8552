// Many socket calls in one, through io_uring. With a call for each message the generator would be
// slower than a batching server, which would then be charged for the turns it spends waiting.
#ifndef BENCH_RING_H_
#define BENCH_RING_H_

#include <stdbool.h>

#include "link.h"

// Carries out every transfer, leaving in `moved` its count of bytes or a negative errno. Returns
// false, with nothing done, where io_uring is missing or forbidden.
bool ring_run(direction way, transfer* transfers, int count);

#endif  // BENCH_RING_H_
