#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "common.h"

#define MAX_DATAGRAM 65507
#define MAX_BATCH_BYTES (1 << 28)

static const char USAGE[] =
    "usage: generator --port N [--pid N]... [--mode echo|framed|churn|idle|udp]\n"
    "  [--connections 1] [--size 64] [--depth 1] [--warmup 0] [--seconds 1] [--patience 10]";

static double number(const char* flag, const char* text, double min, double max) {
  char* end;
  double value = strtod(text, &end);
  if (end == text || *end != '\0' || !(value >= min && value <= max)) {
    fail("%s must be a number from %.10g to %.10g, not \"%s\"", flag, min, max, text);
  }
  return value;
}

static int integer(const char* flag, const char* text, int min, int max) {
  double value = number(flag, text, min, max);
  if (value != floor(value)) fail("%s must be a whole number, not \"%s\"", flag, text);
  return (int)value;
}

static int64_t duration(const char* flag, const char* text) {
  return (int64_t)(number(flag, text, 0, 3600) * NS_PER_SECOND);
}

static load_mode mode(const char* text) {
  static const char* const NAMES[] = {[MODE_ECHO] = "echo",
                                      [MODE_FRAMED] = "framed",
                                      [MODE_CHURN] = "churn",
                                      [MODE_IDLE] = "idle",
                                      [MODE_UDP] = "udp"};
  for (size_t i = 0; i < sizeof NAMES / sizeof *NAMES; i++) {
    if (strcmp(text, NAMES[i]) == 0) return (load_mode)i;
  }
  fail("unknown --mode \"%s\"\n%s", text, USAGE);
}

static void set_option(load_options* options, const char* flag, const char* text) {
  if (strcmp(flag, "--mode") == 0) {
    options->mode = mode(text);
  } else if (strcmp(flag, "--port") == 0) {
    options->port = integer(flag, text, 1, 65535);
  } else if (strcmp(flag, "--connections") == 0) {
    options->connections = integer(flag, text, 1, 60000);
  } else if (strcmp(flag, "--size") == 0) {
    options->size = integer(flag, text, 16, 1 << 24);
  } else if (strcmp(flag, "--depth") == 0) {
    options->depth = integer(flag, text, 1, 1024);
  } else if (strcmp(flag, "--warmup") == 0) {
    options->warmup_ns = duration(flag, text);
  } else if (strcmp(flag, "--seconds") == 0) {
    options->duration_ns = duration(flag, text);
  } else if (strcmp(flag, "--patience") == 0) {
    options->patience_ns = duration(flag, text);
  } else if (strcmp(flag, "--pid") == 0) {
    if (options->pid_count == MAX_PIDS) fail("--pid may be given %d times at most", MAX_PIDS);
    options->pids[options->pid_count++] = integer(flag, text, 1, INT32_MAX);
  } else {
    fail("unknown flag %s\n%s", flag, USAGE);
  }
}

load_options parse_options(int argc, char** argv) {
  load_options options = {.connections = 1,
                          .size = 64,
                          .depth = 1,
                          .duration_ns = NS_PER_SECOND,
                          .patience_ns = 10 * NS_PER_SECOND};
  for (int i = 1; i < argc; i += 2) {
    if (i + 1 == argc) fail("%s needs a value\n%s", argv[i], USAGE);
    set_option(&options, argv[i], argv[i + 1]);
  }
  if (options.port == 0) fail("--port is required\n%s", USAGE);
  if (options.mode == MODE_UDP && options.size > MAX_DATAGRAM) {
    fail("--size must be at most %d for udp", MAX_DATAGRAM);
  }
  if ((int64_t)options.size * options.depth > MAX_BATCH_BYTES) {
    fail("--size times --depth must be at most %d", MAX_BATCH_BYTES);
  }
  return options;
}
