// A closed-loop load generator for echo servers on 127.0.0.1. It checks every byte that comes
// back, and prints what it measured as one line of JSON. Linux only.
#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/epoll.h>
#include <time.h>

#include "traffic.h"

// The kernel brings another process's CPU clock up to date when its threads go to sleep, so each
// reading follows a pause. That also gives a repeat of the last reply time to show.
#define PAUSE_NS (NS_PER_SECOND / 500)

// User and system time of every thread, those that have ended included.
static int64_t server_cpu_ns(const load_options* options) {
  int64_t total = 0;
  for (int i = 0; i < options->pid_count; i++) {
    clockid_t clock;
    struct timespec time;
    int error = clock_getcpuclockid(options->pids[i], &clock);
    if (error != 0) fail("CPU clock of process %d: %s", options->pids[i], strerror(error));
    check(clock_gettime(clock, &time), "the server's CPU clock");
    total += time.tv_sec * NS_PER_SECOND + time.tv_nsec;
  }
  return total;
}

// smaps_rollup walks the page tables, where statm gives an estimate from per-CPU counters.
static int64_t server_rss_bytes(const load_options* options) {
  int64_t total = 0;
  for (int i = 0; i < options->pid_count; i++) {
    char path[64];
    long long kilobytes;
    snprintf(path, sizeof path, "/proc/%d/smaps_rollup", options->pids[i]);
    FILE* file = fopen(path, "r");
    if (file == NULL) fail("%s: %s", path, strerror(errno));
    if (fscanf(file, "%*[^\n] Rss: %lld", &kilobytes) != 1) fail("%s has no Rss line", path);
    fclose(file);
    total += kilobytes * 1024;
  }
  return total;
}

static void measure_memory(load* run, const traffic* kind) {
  const int64_t before = server_rss_bytes(run->options);
  open_connections(run, kind);
  keep_quiet(run, kind, run->options->duration_ns);
  printf("{\"rssGrowth\":%lld}\n", (long long)(server_rss_bytes(run->options) - before));
}

static void measure_cpu(load* run, const traffic* kind) {
  open_connections(run, kind);
  keep_busy(run, kind, run->options->warmup_ns);
  keep_quiet(run, kind, PAUSE_NS);
  memset(&run->tally, 0, sizeof run->tally);

  const int64_t cpu_before = server_cpu_ns(run->options);
  const int64_t started_at = now_ns();
  keep_busy(run, kind, run->options->duration_ns);
  const int64_t elapsed = now_ns() - started_at;
  keep_quiet(run, kind, PAUSE_NS);
  const int64_t cpu = server_cpu_ns(run->options) - cpu_before;

  const tally* result = &run->tally;
  printf(
      "{\"messages\":%llu,\"lost\":%llu,\"elapsedNs\":%lld,\"cpuNs\":%lld,"
      "\"p50Ns\":%llu,\"p99Ns\":%llu}\n",
      (unsigned long long)result->messages, (unsigned long long)result->lost, (long long)elapsed,
      (long long)cpu, (unsigned long long)tally_percentile(result, 0.5),
      (unsigned long long)tally_percentile(result, 0.99));
}

int main(int argc, char** argv) {
  static load run;
  const load_options options = parse_options(argc, argv);
  if (signal(SIGPIPE, SIG_IGN) == SIG_ERR) check(-1, "signal");
  run.options = &options;
  run.epoll_fd = check(epoll_create1(0), "epoll_create1");

  const traffic* kind = options.mode == MODE_UDP ? &DATAGRAM_TRAFFIC : &STREAM_TRAFFIC;
  kind->init(&run);
  if (options.mode == MODE_IDLE) {
    measure_memory(&run, kind);
  } else {
    measure_cpu(&run, kind);
  }
  return 0;
}
