// An echo server on libuv. One read buffer serves every connection, and a reply is copied and
// queued only when uv_try_write cannot send it whole.
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <uv.h>

#define BACKLOG 4096

typedef struct {
  uv_write_t request;
  char bytes[];
} queued_write;

static void check(int result, const char* call) {
  if (result >= 0) return;
  fprintf(stderr, "%s: %s\n", call, uv_strerror(result));
  exit(1);
}

static void* allocate(size_t size) {
  void* memory = malloc(size);
  if (memory == NULL) check(UV_ENOMEM, "malloc");
  return memory;
}

static void on_close(uv_handle_t* handle) { free(handle); }

static void close_stream(uv_stream_t* stream) {
  if (!uv_is_closing((uv_handle_t*)stream)) uv_close((uv_handle_t*)stream, on_close);
}

static void lend_buffer(uv_handle_t* handle, size_t suggested, uv_buf_t* buffer) {
  static char bytes[256 * 1024];
  *buffer = uv_buf_init(bytes, sizeof bytes);
}

static void on_read(uv_stream_t* stream, ssize_t count, const uv_buf_t* buffer);

static void on_written(uv_write_t* request, int status) {
  uv_stream_t* stream = request->handle;
  free(request);
  if (status < 0 || uv_read_start(stream, lend_buffer, on_read) < 0) close_stream(stream);
}

// Reading pauses until the rest has gone, which bounds the queue.
static void queue_rest(uv_stream_t* stream, const char* bytes, size_t length) {
  queued_write* queued = allocate(sizeof *queued + length);
  uv_buf_t rest = uv_buf_init(memcpy(queued->bytes, bytes, length), length);
  check(uv_read_stop(stream), "uv_read_stop");
  check(uv_write(&queued->request, stream, &rest, 1, on_written), "uv_write");
}

static void on_read(uv_stream_t* stream, ssize_t count, const uv_buf_t* buffer) {
  if (count < 0) close_stream(stream);
  if (count <= 0) return;
  uv_buf_t reply = uv_buf_init(buffer->base, count);
  int sent = uv_try_write(stream, &reply, 1);
  if (sent == UV_EAGAIN) sent = 0;
  if (sent < 0) {
    close_stream(stream);
  } else if (sent < count) {
    queue_rest(stream, buffer->base + sent, count - sent);
  }
}

static void on_connection(uv_stream_t* listener, int status) {
  check(status, "accept");
  uv_tcp_t* client = allocate(sizeof *client);
  check(uv_tcp_init(listener->loop, client), "uv_tcp_init");
  check(uv_accept(listener, (uv_stream_t*)client), "uv_accept");
  check(uv_tcp_nodelay(client, 1), "uv_tcp_nodelay");
  check(uv_read_start((uv_stream_t*)client, lend_buffer, on_read), "uv_read_start");
}

static void on_stdin(uv_stream_t* stream, ssize_t count, const uv_buf_t* buffer) {
  if (count < 0) exit(0);
}

int main(void) {
  uv_loop_t* loop = uv_default_loop();
  uv_tcp_t listener;
  uv_pipe_t input;
  struct sockaddr_in address;
  int length = sizeof address;

  signal(SIGPIPE, SIG_IGN);
  check(uv_ip4_addr("127.0.0.1", 0, &address), "uv_ip4_addr");
  check(uv_tcp_init(loop, &listener), "uv_tcp_init");
  check(uv_tcp_bind(&listener, (struct sockaddr*)&address, 0), "uv_tcp_bind");
  check(uv_listen((uv_stream_t*)&listener, BACKLOG, on_connection), "uv_listen");
  check(uv_tcp_getsockname(&listener, (struct sockaddr*)&address, &length), "getsockname");
  check(uv_pipe_init(loop, &input, 0), "uv_pipe_init");
  check(uv_pipe_open(&input, 0), "uv_pipe_open");
  check(uv_read_start((uv_stream_t*)&input, lend_buffer, on_stdin), "uv_read_start");

  printf("bench-report {\"port\":%d,\"pids\":[%d],\"version\":\"libuv %s\"}\n",
         ntohs(address.sin_port), uv_os_getpid(), uv_version_string());
  fflush(stdout);
  return uv_run(loop, UV_RUN_DEFAULT);
}
