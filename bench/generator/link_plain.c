#include <errno.h>
#include <sys/socket.h>
#include <unistd.h>

#include "common.h"
#include "link.h"

static size_t moved(ssize_t result, const char* call) {
  return result < 0 && errno == EAGAIN ? 0 : check((int)result, call);
}

void link_open(stream_link* self, int fd) { *self = (stream_link){.fd = fd}; }

size_t link_send(stream_link* self, const void* bytes, size_t length) {
  size_t count = moved(send(self->fd, bytes, length, 0), "send");
  self->wants_writable = count < length;
  return count;
}

size_t link_receive(stream_link* self, void* bytes, size_t capacity) {
  ssize_t result = recv(self->fd, bytes, capacity, 0);
  if (result == 0) fail("the server closed a connection");
  return moved(result, "recv");
}

void link_close(stream_link* self) { check(close(self->fd), "close"); }
