#pragma once

#include <napi.h>

#include <initializer_list>
#include <string>
#include <type_traits>
#include <utility>
#include <vector>

#include "arguments.h"

namespace nioloop {

// Converts a result. Where that fails the thread is ending, and null (undefined) will do.
template <typename T>
napi_value ToJs(napi_env env, const T& value) {
  napi_value result = nullptr;
  napi_status status = napi_ok;
  if constexpr (std::is_same_v<T, bool>) {
    status = napi_get_boolean(env, value, &result);
  } else if constexpr (std::is_same_v<T, int32_t>) {
    status = napi_create_int32(env, value, &result);
  } else if constexpr (std::is_arithmetic_v<T>) {
    status = napi_create_double(env, static_cast<double>(value), &result);
  } else if constexpr (std::is_same_v<T, std::string>) {
    status = napi_create_string_utf8(env, value.data(), value.size(), &result);
  } else {
    status = napi_create_array(env, &result);
    for (uint32_t i = 0; status == napi_ok && i < value.size(); ++i) {
      status = napi_set_element(env, result, i, ToJs(env, value[i]));
    }
  }
  return status == napi_ok ? result : nullptr;
}

template <auto Function>
struct Trampoline;

template <typename Result, typename... Parameters, Result (*Function)(ThreadState&, Parameters...)>
struct Trampoline<Function> {
  // No C++ exception gets past this. Throwing in JavaScript fails only on a thread that is ending.
  static napi_value Call(napi_env env, napi_callback_info raw) {
    try {
      const Napi::CallbackInfo info(env, raw);
      void* state = nullptr;
      if (napi_get_instance_data(env, &state) != napi_ok || state == nullptr) return nullptr;
      return Apply(*static_cast<ThreadState*>(state), info,
                   std::index_sequence_for<Parameters...>{});
    } catch (const BadArgument& error) {
      napi_throw_type_error(env, "ERR_INVALID_ARG_VALUE", error.what());
    } catch (const std::exception& error) {
      napi_throw_error(env, "ERR_NATIVE", error.what());
    }
    return nullptr;
  }

  template <size_t... Index>
  static napi_value Apply(ThreadState& state, const Napi::CallbackInfo& info,
                          std::index_sequence<Index...> /*indices*/) {
    if constexpr (std::is_void_v<Result>) {
      Function(state, Argument<std::decay_t<Parameters>>::From(state, info[Index])...);
      return nullptr;
    } else {
      return ToJs(state.env(),
                  Function(state, Argument<std::decay_t<Parameters>>::From(state, info[Index])...));
    }
  }
};

// The addon's exports. lib/native/addon.ts declares their types.
class Exports {
 public:
  // Exports `Result Function(ThreadState&, Parameters...)`, with each argument checked.
  template <auto Function>
  void Add(const char* name) {
    properties_.push_back({name, nullptr, Trampoline<Function>::Call, nullptr, nullptr, nullptr,
                           napi_enumerable, nullptr});
  }

  bool DefineOn(Napi::Object target) const {
    return napi_define_properties(target.Env(), target, properties_.size(), properties_.data()) ==
           napi_ok;
  }

 private:
  std::vector<napi_property_descriptor> properties_;
};

template <typename T>
void CloseHandle(ThreadState& state, Handle<T> handle) {
  state.table<T>().Remove(handle.number);
}

void ExportSelector(Exports& exports);
void ExportDriver(Exports& exports);
void ExportSockets(Exports& exports);
void ExportIo(Exports& exports);
void ExportQueue(Exports& exports);
// In a test build only.
void ExportFaults(Exports& exports);

}  // namespace nioloop
