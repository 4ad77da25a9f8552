// How bytes travel over a connected TCP socket. The build picks link_plain.c or link_tls.c.
#ifndef BENCH_LINK_H_
#define BENCH_LINK_H_

#include <stdbool.h>
#include <stddef.h>

typedef struct {
  int fd;
  bool wants_writable;  // the last send stopped because the socket was full
  void* session;
} stream_link;

void link_open(stream_link* self, int fd);

// Both return the bytes moved, 0 when the socket is not ready, and fail the run on any error or
// end of stream. `capacity` must hold a whole TLS record, so that none stays hidden from epoll.
size_t link_send(stream_link* self, const void* bytes, size_t length);
size_t link_receive(stream_link* self, void* bytes, size_t capacity);

void link_close(stream_link* self);

#endif  // BENCH_LINK_H_
