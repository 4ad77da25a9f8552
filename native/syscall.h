#pragma once

#include <cerrno>

#include "faults.h"

// Throughout the addon, a function that can fail returns a negative errno. Nothing aborts.
namespace nioloop {

using faults::Site;

// Makes a system call once.
template <typename Call>
int SyscallOnce(Site site, Call call) {
  if (const int error = faults::Failure(site)) return -error;
  const auto result = call();
  return result < 0 ? -errno : static_cast<int>(result);
}

// Makes a system call, again if a signal interrupts it.
template <typename Call>
int Syscall(Site site, Call call) {
  int result = 0;
  do {
    result = SyscallOnce(site, call);
  } while (result == -EINTR);
  return result;
}

template <typename Call>
int Syscall(Call call) {
  return Syscall(Site::kNone, call);
}

}  // namespace nioloop
