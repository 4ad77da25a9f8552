#pragma once

// Put in front of sockets.cc and datagrams.cc, this makes Linux compile their macOS branches.
// Every write keeps Linux's MSG_NOSIGNAL, since SO_NOSIGPIPE has no effect here.
#include "../../../native/sockets.h"
#undef __linux__

// Numbers that Linux does not use.
#define SO_NOSIGPIPE 0x1022
#define SO_NWRITE 0x1024
#define SOL_LOCAL 0x1000
#define LOCAL_PEERCRED 1
#define LOCAL_PEERPID 2

int sendfile(int file, int fd, off_t offset, off_t* length, void* headers, int flags);
