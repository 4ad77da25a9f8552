// The unprotected selector: the benchmark's epoll server, with the victim. Its argument is a fault.
#include <errno.h>
#include <stdbool.h>
#include <string.h>
#include <sys/epoll.h>
#include <unistd.h>

#include "../../servers/epoll_loop.h"

static bool makes_orphan;

static void abandon(source* victim) {
  char byte;
  require(read(victim->fd, &byte, 1) == 1 && write(victim->fd, &byte, 1) == 1, "the victim's echo");
  victim->on_ready = NULL;
  if (makes_orphan) {
    require(close(victim->fd) == 0, "close");
    require(try_watch(EPOLL_CTL_DEL, victim, 0) < 0 && errno == EBADF, "EPOLL_CTL_DEL after close");
  } else {
    require(try_watch(EPOLL_CTL_MOD, victim, 0) == 0, "EPOLL_CTL_MOD");
  }
}

int main(int argc, char** argv) {
  makes_orphan = argc > 1 && strcmp(argv[1], "orphan") == 0;
  serve_echo(&(source){.fd = 3, .on_ready = abandon});
  return 0;
}
