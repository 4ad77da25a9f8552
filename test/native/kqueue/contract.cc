// What selector_kqueue.cc believes of kqueue. On Linux this checks the stand-in; on macOS it checks
// the beliefs, and so the stand-in's likeness.
#include <sys/event.h>
#include <sys/socket.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <cstdio>
#include <vector>

#include "../../../native/file_descriptor.h"
#include "../expect.h"

namespace {

using Event = struct kevent;
using nioloop::FileDescriptor;

Event EventOf(int ident, int16_t filter, uint16_t flags, uint32_t fflags = 0) {
  Event event{};
  EV_SET(&event, ident, filter, flags, fflags, 0, nullptr);
  return event;
}

// A kqueue and a connection.
struct Fixture {
  Fixture() {
    std::array<int, 2> pair{};
    EXPECT(kq.valid() && socketpair(AF_UNIX, SOCK_STREAM, 0, pair.data()) == 0);
    near = FileDescriptor(pair[0]);
    far = FileDescriptor(pair[1]);
  }

  // Returns an errno, or 0.
  int Change(int ident, int16_t filter, uint16_t flags, uint32_t fflags = 0) const {
    const Event change = EventOf(ident, filter, flags, fflags);
    return kevent(kq.get(), &change, 1, nullptr, 0, nullptr) < 0 ? errno : 0;
  }

  std::vector<Event> Poll(const std::vector<Event>& changes = {}, int room = 8) const {
    std::vector<Event> events(room);
    const timespec no_wait{};
    const int count = kevent(kq.get(), changes.data(), static_cast<int>(changes.size()),
                             events.data(), room, &no_wait);
    EXPECT(count >= 0);
    events.resize(count);
    return events;
  }

  void Send() const { EXPECT(write(far.get(), "abc", 3) == 3); }

  FileDescriptor kq{kqueue()};
  FileDescriptor near;
  FileDescriptor far;
};

void FiltersAreLevelTriggeredAndApart(Fixture& f) {
  EXPECT(f.Change(f.near.get(), EVFILT_READ, EV_ADD) == 0 && f.Poll().empty());
  f.Send();
  for (int i = 0; i < 2; ++i) EXPECT(f.Poll().at(0).data == 3);
  EXPECT(f.Change(f.near.get(), EVFILT_WRITE, EV_ADD) == 0 && f.Poll().size() == 2);
  EXPECT(f.Poll({}, 1).size() == 1 && f.Poll().size() == 2);
  EXPECT(f.Change(f.near.get(), EVFILT_READ, EV_DELETE) == 0);
  EXPECT(f.Poll().size() == 1 && f.Poll().at(0).filter == EVFILT_WRITE);
}

void AnEdgeTriggeredWriteFilterTellsOfAHangUp(Fixture& f) {
  EXPECT(f.Change(f.near.get(), EVFILT_WRITE, EV_ADD | EV_CLEAR) == 0);
  EXPECT((f.Poll().at(0).flags & (EV_CLEAR | EV_EOF)) == EV_CLEAR && f.Poll().empty());
  f.far = {};
  EXPECT((f.Poll().at(0).flags & EV_EOF) != 0 && f.Poll().empty());
}

void AddingAgainDoesNotChangeTheTrigger(Fixture& f) {
  EXPECT(f.Change(f.near.get(), EVFILT_WRITE, EV_ADD | EV_CLEAR) == 0);
  EXPECT(f.Change(f.near.get(), EVFILT_WRITE, EV_ADD) == 0);
  EXPECT(f.Poll().size() == 1 && f.Poll().empty());
}

void TheEndComesWithUnreadBytes(Fixture& f) {
  f.Send();
  f.far = {};
  const Event event = f.Poll({EventOf(f.near.get(), EVFILT_READ, EV_ADD)}).at(0);
  EXPECT((event.flags & EV_EOF) != 0 && event.data == 3 && event.fflags == 0);
}

void AnErrorOrAReceiptKeepsEventsBack(Fixture& f) {
  const Event bad = EventOf(f.near.get(), EVFILT_READ, EV_DELETE);
  const std::vector changes{bad, EventOf(f.near.get(), EVFILT_WRITE, EV_ADD | EV_RECEIPT)};
  EXPECT(kevent(f.kq.get(), changes.data(), 2, nullptr, 0, nullptr) < 0 && errno == ENOENT);
  EXPECT(f.Poll().empty());
  const std::vector<Event> entries = f.Poll(changes);
  EXPECT(entries.size() == 2 && entries[0].data == ENOENT && entries[1].data == 0);
  EXPECT((entries[0].flags & entries[1].flags & EV_ERROR) != 0 && f.Poll().size() == 1);
}

void AUserEventIsAddedFirstAndFiresOnce(Fixture& f) {
  EXPECT(f.Change(0, EVFILT_USER, 0, NOTE_TRIGGER) == ENOENT);
  EXPECT(f.Change(0, EVFILT_USER, EV_ADD | EV_CLEAR) == 0 && f.Poll().empty());
  for (int i = 0; i < 2; ++i) EXPECT(f.Change(0, EVFILT_USER, 0, NOTE_TRIGGER) == 0);
  EXPECT(f.Poll().size() == 1 && f.Poll().empty());
}

void CloseRemovesFiltersDespiteADuplicate(Fixture& f) {
  const FileDescriptor duplicate(dup(f.near.get()));
  EXPECT(duplicate.valid() && f.Change(f.near.get(), EVFILT_READ, EV_ADD) == 0);
  f.Send();
  f.near = {};
  EXPECT(f.Poll().empty());
}

// Both drivers depend on it.
void AKqueueCanWatchAnotherForReading(Fixture& f) {
  const Fixture inner;
  EXPECT(inner.Change(inner.near.get(), EVFILT_READ, EV_ADD) == 0);
  EXPECT(f.Change(inner.kq.get(), EVFILT_WRITE, EV_ADD) == EINVAL);
  EXPECT(f.Change(inner.kq.get(), EVFILT_READ, EV_ADD) == 0 && f.Poll().empty());
  inner.Send();
  EXPECT(f.Poll().size() == 1 && inner.Poll().size() == 1 && f.Poll().size() == 1);
}

void ABadTimeoutIsRefused(Fixture& f) {
  Event event{};
  for (const timespec timeout : {timespec{-1, 0}, timespec{INT32_MAX + 1L, 0}}) {
    EXPECT(kevent(f.kq.get(), nullptr, 0, &event, 1, &timeout) < 0 && errno == EINVAL);
  }
}

}  // namespace

int main() {
  const std::array tests{
      FiltersAreLevelTriggeredAndApart,
      AnEdgeTriggeredWriteFilterTellsOfAHangUp,
      AddingAgainDoesNotChangeTheTrigger,
      TheEndComesWithUnreadBytes,
      AnErrorOrAReceiptKeepsEventsBack,
      AUserEventIsAddedFirstAndFiresOnce,
      CloseRemovesFiltersDespiteADuplicate,
      AKqueueCanWatchAnotherForReading,
      ABadTimeoutIsRefused,
  };
  for (const auto test : tests) {
    Fixture fixture;
    test(fixture);
  }
  std::printf("kqueue keeps its contract in %zu cases\n", tests.size());
}
