#include <napi.h>

#include "binding/exports.h"

namespace {

// Runs once in each thread that loads the addon. A failure means that the thread is ending.
Napi::Object Init(Napi::Env env, Napi::Object target) {
  nioloop::Exports exports;
  nioloop::ExportSelector(exports);
  nioloop::ExportDriver(exports);
  nioloop::ExportSockets(exports);
  nioloop::ExportIo(exports);
  nioloop::ExportQueue(exports);
#ifdef NIOLOOP_FAULTS
  nioloop::ExportFaults(exports);
#endif
  if (!nioloop::ThreadState::Install(env) || !exports.DefineOn(target)) {
    napi_throw_error(env, "ERR_NATIVE", "nioloop's addon could not start in this thread");
  }
  return target;
}

}  // namespace

NODE_API_MODULE(nioloop, Init)
