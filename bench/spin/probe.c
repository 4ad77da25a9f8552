// Preloaded into each contender, to count its epoll calls from outside. It changes no argument and
// no result. The counts are in the file named by SPIN_PROBE_FILE, which probe.js reads.
//
// The victim is descriptor 3. Once the program has tried to remove it from the epoll set, or has
// emptied its interest set, every wait that still reports it is futile.
#include <dlfcn.h>
#include <fcntl.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <sys/mman.h>
#include <time.h>
#include <unistd.h>

#define VICTIM_FD 3

// probe.js mirrors the order.
static volatile struct {
  uint64_t wakeups;
  uint64_t futile;
  uint64_t rebuilds;           // epoll instances made since the victim was abandoned
  uint64_t futile_at_rebuild;  // when the first of them was made
  uint64_t spin_ns;            // from the first futile wake-up to the wait after the latest one
} * counts;

// Only the main thread serves, so only its calls count and nothing here needs a lock.
static _Thread_local bool is_main_thread;

static bool is_abandoned;
static int victim_epoll;
// Newer libuv adds descriptors through io_uring, out of sight. Its token is the descriptor.
static uint64_t victim_token = VICTIM_FD;
static uint64_t first_futile_at;
static bool last_wait_was_futile;

static __typeof__(epoll_create1)* real_create1;
static __typeof__(epoll_ctl)* real_ctl;
static __typeof__(epoll_pwait)* real_pwait;

static void require(bool condition, const char* what) {
  if (condition) return;
  perror(what);
  _exit(1);
}

static uint64_t now_ns(void) {
  struct timespec time;
  require(clock_gettime(CLOCK_MONOTONIC, &time) == 0, "probe: clock_gettime");
  return time.tv_sec * UINT64_C(1000000000) + time.tv_nsec;
}

__attribute__((constructor)) static void attach(void) {
  real_create1 = dlsym(RTLD_NEXT, "epoll_create1");
  real_ctl = dlsym(RTLD_NEXT, "epoll_ctl");
  real_pwait = dlsym(RTLD_NEXT, "epoll_pwait");
  require(real_create1 && real_ctl && real_pwait, "probe: dlsym");
  const char* path = getenv("SPIN_PROBE_FILE");
  int fd = path == NULL ? -1 : open(path, O_RDWR);
  require(fd >= 0, "probe: SPIN_PROBE_FILE");
  counts = mmap(NULL, sizeof *counts, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
  require(counts != MAP_FAILED && close(fd) == 0, "probe: mmap");
  is_main_thread = true;
}

int epoll_create1(int flags) {
  if (is_main_thread && is_abandoned && counts->rebuilds++ == 0) {
    counts->futile_at_rebuild = counts->futile;
  }
  return real_create1(flags);
}

int epoll_ctl(int epoll, int operation, int fd, struct epoll_event* event) {
  if (is_main_thread && fd == VICTIM_FD && !is_abandoned) {
    victim_epoll = epoll;
    if (operation != EPOLL_CTL_DEL) victim_token = event->data.u64;
    is_abandoned = operation == EPOLL_CTL_DEL || event->events == 0;
  }
  return real_ctl(epoll, operation, fd, event);
}

static bool reports_victim(int epoll, const struct epoll_event* events, int count) {
  if (!is_abandoned || epoll != victim_epoll) return false;
  for (int i = 0; i < count; i++) {
    if (events[i].data.u64 == victim_token) return true;
  }
  return false;
}

int epoll_pwait(int epoll, struct epoll_event* events, int max, int timeout, const sigset_t* mask) {
  if (!is_main_thread) return real_pwait(epoll, events, max, timeout, mask);
  if (last_wait_was_futile) counts->spin_ns = now_ns() - first_futile_at;
  const int count = real_pwait(epoll, events, max, timeout, mask);
  if (count > 0) counts->wakeups++;
  last_wait_was_futile = reports_victim(epoll, events, count);
  if (last_wait_was_futile && counts->futile++ == 0) first_futile_at = now_ns();
  return count;
}

int epoll_wait(int epoll, struct epoll_event* events, int max, int timeout) {
  return epoll_pwait(epoll, events, max, timeout, NULL);
}
