#include "../registry.h"
#include "exports.h"

namespace nioloop {
namespace {

using Selectable = Handle<Poller>;

std::string Backend(ThreadState& /*state*/) { return Selector::kName; }

int Open(ThreadState& state, int32_t rebuild_threshold) {
  auto poller = std::make_shared<Poller>(std::max(rebuild_threshold, 0));
  const int result = poller->Open();
  return result < 0 ? result : state.table<Poller>().Add(std::move(poller));
}

// Whether `fd` is libuv's selector, or the host's that contains it.
bool LeadsToLibuv(ThreadState& state, int fd) {
  uv_loop_t* loop = nullptr;
  if (napi_get_uv_event_loop(state.env(), &loop) != napi_ok) return false;
  const auto host = state.host.lock();
  return fd == uv_backend_fd(loop) || (host && fd == host->driver->poller().fd());
}

int Register(ThreadState& state, Selectable poller, int32_t fd, int32_t ops) {
  // libuv adds a guest's selector to its own later, and aborts if that would close a cycle.
  if (LeadsToLibuv(state, fd)) return -ELOOP;
  return poller->Register(fd, ops);
}

int SetInterest(ThreadState& /*state*/, Selectable poller, int32_t fd, int32_t ops) {
  return poller->SetInterest(fd, ops);
}

void Cancel(ThreadState& /*state*/, Selectable poller, int32_t fd) { poller->Cancel(fd); }

int Select(ThreadState& state, Selectable poller, Words result, int32_t timeout_ms) {
  Require(result.size() >= Poller::kResultLength, "the result array is too short");
  const int count = poller->Select(result.first<Poller::kResultLength>(), std::max(timeout_ms, -1));
  state.slept += poller->last_wait();
  return count;
}

double SleepTime(ThreadState& state) {
  return std::chrono::duration<double, std::milli>(state.slept).count();
}

int Rebuild(ThreadState& /*state*/, Selectable poller) { return poller->Rebuild(); }

std::vector<double> LastRebuild(ThreadState& /*state*/, Selectable poller) {
  const RebuildReport& report = poller->last_rebuild();
  std::vector<double> fields{static_cast<double>(report.error),
                             static_cast<double>(report.premature_selects),
                             static_cast<double>(report.keys_moved), report.duration_ms};
  for (const auto [fd, error] : report.stranded) {
    fields.push_back(fd);
    fields.push_back(error);
  }
  return fields;
}

int64_t ShareWaker(ThreadState& /*state*/, Selectable poller) {
  return Registry<Waker>::Instance().Add(poller->waker());
}

int Wake(ThreadState& /*state*/, int64_t id) {
  const auto waker = Registry<Waker>::Instance().Find(id);
  return waker ? waker->Wake() : -ENOENT;
}

}  // namespace

void ExportSelector(Exports& exports) {
  exports.Add<Backend>("selectorBackend");
  exports.Add<Open>("selectorOpen");
  exports.Add<CloseHandle<Poller>>("selectorClose");
  exports.Add<Register>("selectorRegister");
  exports.Add<SetInterest>("selectorSetInterest");
  exports.Add<Cancel>("selectorCancel");
  exports.Add<Select>("selectorSelect");
  exports.Add<SleepTime>("selectorSleepTime");
  exports.Add<Rebuild>("selectorRebuild");
  exports.Add<LastRebuild>("selectorLastRebuild");
  exports.Add<ShareWaker>("selectorShareWaker");
  exports.Add<Wake>("selectorWake");
}

}  // namespace nioloop
