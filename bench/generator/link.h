// How bytes travel over a connected TCP socket. The build picks link_plain.c or link_tls.c.
#ifndef BENCH_LINK_H_
#define BENCH_LINK_H_

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/types.h>

#define MAX_TRANSFERS 64

typedef struct {
  int fd;
  bool wants_writable;  // the last send stopped because the socket was full
  void* session;
} stream_link;

typedef enum { SEND, RECEIVE } direction;

typedef struct {
  stream_link* link;
  uint8_t* bytes;
  size_t length;  // to receive, room for a whole TLS record, so that none stays hidden from epoll
  ssize_t moved;  // the result; 0 when the socket was not ready
} transfer;

void link_open(stream_link* self, int fd);

// Carries out up to MAX_TRANSFERS transfers. Any error or end of stream fails the run.
void link_transfer(direction way, transfer* transfers, int count);

void link_close(stream_link* self);

#endif  // BENCH_LINK_H_
