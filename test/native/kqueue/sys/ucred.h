#pragma once

#include <sys/types.h>

// The part of macOS's credentials that the addon reads.
struct xucred {
  uid_t cr_uid;
  gid_t cr_groups[1];
};
