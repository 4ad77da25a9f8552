#include <errno.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "common.h"
#include "link.h"
#include "ring.h"

void link_open(stream_link* self, int fd) { *self = (stream_link){.fd = fd}; }

static ssize_t call(direction way, const transfer* one) {
  ssize_t result = way == SEND ? send(one->link->fd, one->bytes, one->length, 0)
                               : recv(one->link->fd, one->bytes, one->length, 0);
  return result < 0 ? -errno : result;
}

void link_transfer(direction way, transfer* transfers, int count) {
  const bool is_done = count > 1 && ring_run(way, transfers, count);
  for (transfer* one = transfers; one < transfers + count; one++) {
    if (!is_done) one->moved = call(way, one);
    if (way == RECEIVE && one->moved == 0) fail("the server closed a connection");
    if (one->moved == -EAGAIN) one->moved = 0;
    if (one->moved < 0) fail("%s: %s", way == SEND ? "send" : "recv", strerror((int)-one->moved));
    if (way == SEND) one->link->wants_writable = (size_t)one->moved < one->length;
  }
}

void link_close(stream_link* self) { check(close(self->fd), "close"); }
