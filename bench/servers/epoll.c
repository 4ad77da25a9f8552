#include <stddef.h>

#include "epoll_loop.h"

int main(void) {
  serve_echo(NULL);
  return 0;
}
