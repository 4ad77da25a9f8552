// kqueue(2) with macOS's quirks, so that selector_kqueue.cc can run on Linux. contract.cc lists
// them.
//
// A kqueue's descriptor is an edge-triggered epoll, which only says whose filters to run. As in the
// kernel, a filter runs when its event is fetched, and a level-triggered one is then queued again.
#include <poll.h>
#include <sys/epoll.h>
#include <sys/event.h>
#include <sys/eventfd.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <chrono>
#include <climits>
#include <map>
#include <mutex>
#include <span>
#include <vector>

#include "filters.h"

namespace {

using Event = struct kevent;
using Clock = std::chrono::steady_clock;

struct Note {
  Event event{};
  bool triggered = false;
};

// One descriptor's filters, or all the user events.
struct Source {
  struct stat file {};
  std::map<std::pair<uintptr_t, int16_t>, Note> notes;
};

class Queue {
 public:
  Queue(int epoll, int bell) : epoll_(epoll), bell_(bell) {}

  // Returns an errno, or 0.
  int Apply(const Event& change) {
    const bool user = change.filter == EVFILT_USER;
    if (!user && change.filter != EVFILT_READ && change.filter != EVFILT_WRITE) return EINVAL;
    const int fd = user ? bell_ : static_cast<int>(change.ident);
    Source* source = Find(fd);
    if (source == nullptr) return EBADF;
    // An epoll, which has no file type, is a nested kqueue.
    if (change.filter == EVFILT_WRITE && (source->file.st_mode & S_IFMT) == 0) return EINVAL;

    const std::pair key(change.ident, change.filter);
    if (!source->notes.contains(key) && !(change.flags & EV_ADD)) return ENOENT;
    if (change.flags & EV_DELETE) {
      source->notes.erase(key);
      return Arm(fd, *source);
    }
    // A filter keeps the flags that it was first added with.
    Note& note = source->notes.try_emplace(key, Note{.event = change}).first->second;
    note.event.udata = change.udata;
    note.triggered |= user && (change.fflags & NOTE_TRIGGER);
    if (const int error = Arm(fd, *source)) return error;
    // Older macOS reports a pipe without a reader, and adds the filter all the same.
    pollfd pipe{.fd = fd, .events = 0, .revents = 0};
    const bool widowed =
        change.filter == EVFILT_WRITE && S_ISFIFO(source->file.st_mode) && poll(&pipe, 1, 0) > 0;
    return widowed ? EPIPE : 0;
  }

  // Runs the filters of `fd`, and returns the number of events that it put in `room`.
  size_t Fetch(int fd, std::span<Event> room) {
    Source* source = Find(fd);
    if (source == nullptr) return 0;
    size_t count = 0;
    bool again = false;
    for (auto& [key, note] : source->notes) {
      Event event = note.event;
      event.fflags = 0;
      if (fd == bell_ ? !note.triggered : !stand_in::RunFilter(event, source->file.st_mode)) {
        continue;
      }
      const bool fits = count < room.size();
      if (fits) room[count++] = event;
      if (fits && (event.flags & EV_CLEAR)) {
        note.triggered = false;
      } else {
        again = true;
      }
    }
    // This can repeat the descriptor's other filter, even one that has EV_CLEAR.
    if (again) Arm(fd, *source);
    return count;
  }

 private:
  // `close` removes a number's filters, duplicates or not. Here that is noticed afterwards.
  Source* Find(int fd) {
    struct stat file {};
    if (fstat(fd, &file) < 0) {
      sources_.erase(fd);
      return nullptr;
    }
    Source& source = sources_[fd];
    if (source.file.st_dev != file.st_dev || source.file.st_ino != file.st_ino) source = {file, {}};
    return &source;
  }

  // Has epoll report `fd` as soon as one of its filters may hold, which can be now.
  int Arm(int fd, const Source& source) const {
    // kqueue takes regular files, and says nothing at their end. That is all this one ever says.
    if (S_ISREG(source.file.st_mode)) return 0;
    epoll_event watch{.events = EPOLLET, .data = {.fd = fd}};
    for (const auto& [key, note] : source.notes) {
      if (key.second == EVFILT_READ) watch.events |= EPOLLIN | EPOLLRDHUP;
      if (key.second == EVFILT_WRITE) watch.events |= EPOLLOUT;
      if (note.triggered) watch.events |= EPOLLIN;
    }
    int result =
        epoll_ctl(epoll_, source.notes.empty() ? EPOLL_CTL_DEL : EPOLL_CTL_MOD, fd, &watch);
    if (result < 0 && errno == ENOENT && !source.notes.empty()) {
      result = epoll_ctl(epoll_, EPOLL_CTL_ADD, fd, &watch);
    }
    return result < 0 ? errno : 0;
  }

  int epoll_;
  int bell_;
  std::map<int, Source> sources_;
};

struct Kernel {
  std::mutex mutex;
  // Always readable, so that arming it makes an epoll ready. Every queue's user events share it.
  int bell = eventfd(1, EFD_CLOEXEC);
  // Nothing tells of a kqueue's close, so its entry stays until the next one takes its number.
  std::map<int, Queue> queues;
};

// Never destroyed, since threads still wait while the process exits.
Kernel& kernel = *new Kernel;

int Fail(int error) {
  errno = error;
  return -1;
}

// Returns the number of EV_ERROR entries. An error with no room for its entry ends the call.
int ApplyAll(int kq, std::span<const Event> changes, std::span<Event> room) {
  const std::lock_guard lock(kernel.mutex);
  const auto queue = kernel.queues.find(kq);
  if (queue == kernel.queues.end()) return Fail(EBADF);
  size_t count = 0;
  for (Event change : changes) {
    const int error = queue->second.Apply(change);
    if (count < room.size() && (error != 0 || (change.flags & EV_RECEIPT))) {
      change.flags |= EV_ERROR;
      change.data = error;
      room[count++] = change;
    } else if (error != 0) {
      return Fail(error);
    }
  }
  return static_cast<int>(count);
}

int MillisecondsUntil(Clock::time_point deadline) {
  const auto left = std::chrono::ceil<std::chrono::milliseconds>(deadline - Clock::now());
  return static_cast<int>(std::clamp<int64_t>(left.count(), 0, INT_MAX));
}

int Wait(int kq, std::span<Event> room, Clock::time_point deadline) {
  std::vector<epoll_event> ready(room.size());
  for (;;) {
    const int found =
        epoll_wait(kq, ready.data(), static_cast<int>(ready.size()), MillisecondsUntil(deadline));
    if (found < 0) return Fail(errno == EINVAL ? EBADF : errno);
    const std::lock_guard lock(kernel.mutex);
    size_t count = 0;
    for (const epoll_event& each : std::span(ready).first(found)) {
      count += kernel.queues.at(kq).Fetch(each.data.fd, room.subspan(count));
    }
    if (count > 0 || Clock::now() >= deadline) return static_cast<int>(count);
  }
}

}  // namespace

int kqueue() {
  const int epoll = epoll_create1(EPOLL_CLOEXEC);
  if (epoll < 0) return -1;
  const std::lock_guard lock(kernel.mutex);
  kernel.queues.insert_or_assign(epoll, Queue(epoll, kernel.bell));
  return epoll;
}

int kevent(int kq, const Event* changes, int change_count, Event* events, int event_count,
           const timespec* timeout) {
  auto deadline = Clock::time_point::max();
  if (timeout != nullptr) {
    const auto [seconds, nanoseconds] = *timeout;
    if (seconds < 0 || seconds > INT32_MAX) return Fail(EINVAL);
    if (nanoseconds < 0 || nanoseconds >= 1'000'000'000) return Fail(EINVAL);
    deadline = Clock::now() + std::chrono::seconds(seconds) + std::chrono::nanoseconds(nanoseconds);
  }
  const std::span room(events, std::max(event_count, 0));
  const int entries = ApplyAll(kq, std::span(changes, std::max(change_count, 0)), room);
  // A call that has any entry to return neither waits nor collects events.
  return entries != 0 || room.empty() ? entries : Wait(kq, room, deadline);
}
