#include "common.h"

#include <errno.h>
#include <netinet/in.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <time.h>

void fail(const char* format, ...) {
  va_list arguments;
  va_start(arguments, format);
  fputs("generator: ", stderr);
  vfprintf(stderr, format, arguments);
  fputc('\n', stderr);
  va_end(arguments);
  exit(1);
}

int check(int result, const char* call) {
  if (result >= 0) return result;
  fail("%s: %s%s", call, strerror(errno), errno == EMFILE ? " (raise ulimit -n)" : "");
}

void* allocate(size_t count, size_t size) {
  void* memory = calloc(count, size);
  if (memory == NULL) fail("out of memory");
  return memory;
}

int64_t now_ns(void) {
  struct timespec time;
  check(clock_gettime(CLOCK_MONOTONIC, &time), "clock_gettime");
  return time.tv_sec * NS_PER_SECOND + time.tv_nsec;
}

int connect_loopback(int type, int port) {
  const struct sockaddr_in address = {
      .sin_family = AF_INET, .sin_port = htons(port), .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
  int fd = check(socket(AF_INET, type | SOCK_NONBLOCK, 0), "socket");
  int result = connect(fd, (const struct sockaddr*)&address, sizeof address);
  if (result < 0 && errno != EINPROGRESS) check(result, "connect");
  return fd;
}
