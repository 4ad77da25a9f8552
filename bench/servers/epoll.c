// An echo server on bare level-triggered epoll, with one recv and one send a message: the least
// that a server can cost without batching its system calls.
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
  int fd;
  char* unsent;  // while this is set, the connection waits to write and does not read
  size_t unsent_length;
} connection;

static int epoll_fd;

static void require(int condition, const char* call) {
  if (condition) return;
  perror(call);
  exit(1);
}

static void watch(int operation, connection* self, uint32_t events) {
  struct epoll_event event = {.events = events, .data.ptr = self};
  require(epoll_ctl(epoll_fd, operation, self->fd, &event) == 0, "epoll_ctl");
}

static void drop(connection* self) {
  require(close(self->fd) == 0, "close");
  free(self->unsent);
  free(self);
}

// Sends what the socket takes, and keeps a copy of the rest.
static void reply(connection* self, const char* bytes, size_t length) {
  ssize_t sent = send(self->fd, bytes, length, MSG_NOSIGNAL);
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
  if (!previous != !self->unsent) watch(EPOLL_CTL_MOD, self, self->unsent ? EPOLLOUT : EPOLLIN);
  free(previous);
}

static void serve(connection* self) {
  static char bytes[256 * 1024];
  if (self->unsent != NULL) {
    reply(self, self->unsent, self->unsent_length);
    return;
  }
  ssize_t count = recv(self->fd, bytes, sizeof bytes, 0);
  if (count > 0) {
    reply(self, bytes, count);
  } else if (count == 0 || errno != EAGAIN) {
    drop(self);
  }
}

static void accept_one(int listener) {
  int fd = accept4(listener, NULL, NULL, SOCK_NONBLOCK);
  if (fd < 0 && (errno == EAGAIN || errno == ECONNABORTED)) return;
  require(fd >= 0, "accept4");
  connection* accepted = calloc(1, sizeof *accepted);
  require(accepted != NULL, "calloc");
  accepted->fd = fd;
  watch(EPOLL_CTL_ADD, accepted, EPOLLIN);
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

int main(void) {
  static struct epoll_event events[MAX_EVENTS];
  epoll_fd = epoll_create1(0);
  require(epoll_fd >= 0, "epoll_create1");
  connection input = {.fd = STDIN_FILENO};
  connection listener = {.fd = listen_and_report()};
  watch(EPOLL_CTL_ADD, &input, EPOLLRDHUP);
  watch(EPOLL_CTL_ADD, &listener, EPOLLIN);

  for (;;) {
    int count = epoll_wait(epoll_fd, events, MAX_EVENTS, -1);
    require(count >= 0 || errno == EINTR, "epoll_wait");
    for (int i = 0; i < count; i++) {
      connection* ready = events[i].data.ptr;
      if (ready == &input) return 0;
      if (ready == &listener) {
        accept_one(listener.fd);
      } else {
        serve(ready);
      }
    }
  }
}
