#include "epoll_loop.h"

#include <errno.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/socket.h>
#include <unistd.h>

#define BACKLOG 4096
#define MAX_EVENTS 1024

typedef struct {
  source source;
  char* unsent;  // while this is set, the connection waits to write and does not read
  size_t unsent_length;
} connection;

static int epoll_fd;

void require(int condition, const char* call) {
  if (condition) return;
  perror(call);
  exit(1);
}

int try_watch(int operation, source* self, uint32_t events) {
  struct epoll_event event = {.events = events, .data.ptr = self};
  return epoll_ctl(epoll_fd, operation, self->fd, &event);
}

static void watch(int operation, source* self, uint32_t events) {
  require(try_watch(operation, self, events) == 0, "epoll_ctl");
}

static void drop(connection* self) {
  require(close(self->source.fd) == 0, "close");
  free(self->unsent);
  free(self);
}

// Sends what the socket takes, and keeps a copy of the rest.
static void reply(connection* self, const char* bytes, size_t length) {
  ssize_t sent = send(self->source.fd, bytes, length, MSG_NOSIGNAL);
  if (sent < 0 && errno != EAGAIN) {
    drop(self);
    return;
  }
  char* previous = self->unsent;
  self->unsent = NULL;
  self->unsent_length = sent < 0 ? length : length - sent;
  if (self->unsent_length > 0) {
    self->unsent = malloc(self->unsent_length);
    require(self->unsent != NULL, "malloc");
    memcpy(self->unsent, bytes + length - self->unsent_length, self->unsent_length);
  }
  if (!previous != !self->unsent) {
    watch(EPOLL_CTL_MOD, &self->source, self->unsent ? EPOLLOUT : EPOLLIN);
  }
  free(previous);
}

static void echo(source* ready) {
  static char bytes[256 * 1024];
  connection* self = (connection*)ready;
  if (self->unsent != NULL) {
    reply(self, self->unsent, self->unsent_length);
    return;
  }
  ssize_t count = recv(self->source.fd, bytes, sizeof bytes, 0);
  if (count > 0) {
    reply(self, bytes, count);
  } else if (count == 0 || errno != EAGAIN) {
    drop(self);
  }
}

static void accept_one(source* listener) {
  int fd = accept4(listener->fd, NULL, NULL, SOCK_NONBLOCK);
  if (fd < 0 && (errno == EAGAIN || errno == ECONNABORTED)) return;
  require(fd >= 0, "accept4");
  connection* accepted = calloc(1, sizeof *accepted);
  require(accepted != NULL, "calloc");
  accepted->source = (source){.fd = fd, .on_ready = echo};
  watch(EPOLL_CTL_ADD, &accepted->source, EPOLLIN);
}

static int listen_and_report(void) {
  const int on = 1;
  struct sockaddr_in address = {.sin_family = AF_INET, .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
  socklen_t length = sizeof address;
  int fd = socket(AF_INET, SOCK_STREAM | SOCK_NONBLOCK, 0);
  require(fd >= 0, "socket");
  // Accepted sockets inherit the option.
  require(setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on) == 0, "TCP_NODELAY");
  require(bind(fd, (struct sockaddr*)&address, length) == 0, "bind");
  require(listen(fd, BACKLOG) == 0, "listen");
  require(getsockname(fd, (struct sockaddr*)&address, &length) == 0, "getsockname");
  printf("bench-report {\"port\":%d,\"pids\":[%d]}\n", ntohs(address.sin_port), getpid());
  fflush(stdout);
  return fd;
}

void serve_echo(source* extra) {
  static struct epoll_event events[MAX_EVENTS];
  epoll_fd = epoll_create1(0);
  require(epoll_fd >= 0, "epoll_create1");
  source input = {.fd = STDIN_FILENO};
  source listener = {.fd = listen_and_report(), .on_ready = accept_one};
  watch(EPOLL_CTL_ADD, &input, EPOLLRDHUP);
  watch(EPOLL_CTL_ADD, &listener, EPOLLIN);
  if (extra != NULL) watch(EPOLL_CTL_ADD, extra, EPOLLIN);

  for (;;) {
    int count = epoll_wait(epoll_fd, events, MAX_EVENTS, -1);
    require(count >= 0 || errno == EINTR, "epoll_wait");
    for (int i = 0; i < count; i++) {
      source* ready = events[i].data.ptr;
      if (ready == &input) return;
      if (ready->on_ready != NULL) ready->on_ready(ready);
    }
  }
}
