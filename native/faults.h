#pragma once

#include <cstddef>

// The seam through which a test build makes system calls fail. In any other build it is empty.
namespace nioloop::faults {

// The calls that a test can disturb.
enum class Site {
  kNone,
  kAccept,
  kConnect,
  kSocket,
  kReceive,
  kSend,
  kSelectorOpen,
  kSelectorUpdate,
  kSelectorWait,
  kRingSetup,
  kRingEnter,
};

#ifdef NIOLOOP_FAULTS
inline constexpr bool kEnabled = true;
// The errno with which the call fails instead of being made, or 0.
int Failure(Site site);
// How much of `amount`, in bytes or operations, the call may handle: from 1 to all of it.
size_t Portion(Site site, size_t amount);
#else
inline constexpr bool kEnabled = false;
constexpr int Failure(Site /*site*/) { return 0; }
constexpr size_t Portion(Site /*site*/, size_t amount) { return amount; }
#endif

}  // namespace nioloop::faults
