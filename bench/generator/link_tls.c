// The first send drives the handshake. The certificate goes unchecked: the server is the
// benchmark's own, on loopback. Sessions are never resumed.
#include <errno.h>
#include <openssl/err.h>
#include <openssl/ssl.h>
#include <string.h>
#include <unistd.h>

#include "common.h"
#include "link.h"

static _Noreturn void fail_tls(const char* call) {
  const char* reason = ERR_reason_error_string(ERR_get_error());
  fail("%s: %s", call, reason != NULL ? reason : strerror(errno));
}

// What a call that moved nothing is waiting for.
static int awaited(stream_link* self, int result, const char* call) {
  int reason = SSL_get_error(self->session, result);
  if (reason == SSL_ERROR_ZERO_RETURN) fail("the server closed a connection");
  if (reason != SSL_ERROR_WANT_READ && reason != SSL_ERROR_WANT_WRITE) fail_tls(call);
  return reason;
}

void link_open(stream_link* self, int fd) {
  static SSL_CTX* context;
  if (context == NULL) context = SSL_CTX_new(TLS_client_method());
  if (context == NULL) fail_tls("SSL_CTX_new");
  SSL* session = SSL_new(context);
  if (session == NULL || SSL_set_fd(session, fd) != 1) fail_tls("SSL_new");
  SSL_set_connect_state(session);
  *self = (stream_link){.fd = fd, .session = session};
}

static int send_records(stream_link* self, const void* bytes, size_t length) {
  int result = SSL_write(self->session, bytes, (int)length);
  self->wants_writable = result <= 0 && awaited(self, result, "SSL_write") == SSL_ERROR_WANT_WRITE;
  return result > 0 ? result : 0;
}

static int receive_record(stream_link* self, void* bytes, size_t capacity) {
  // A read that finished the handshake would leave the first send with no event to resume it.
  if (!SSL_is_init_finished(self->session)) return 0;
  int result = SSL_read(self->session, bytes, (int)capacity);
  if (result > 0) return result;
  awaited(self, result, "SSL_read");
  return 0;
}

void link_transfer(direction way, transfer* transfers, int count) {
  for (transfer* one = transfers; one < transfers + count; one++) {
    one->moved = way == SEND ? send_records(one->link, one->bytes, one->length)
                             : receive_record(one->link, one->bytes, one->length);
  }
}

void link_close(stream_link* self) {
  SSL_free(self->session);
  check(close(self->fd), "close");
}
