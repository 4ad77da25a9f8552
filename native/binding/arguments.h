#pragma once

#include <node_api.h>

#include <cmath>
#include <cstring>
#include <span>
#include <stdexcept>
#include <string>

#include "../socket_address.h"
#include "thread_state.h"

// Checked conversions from JavaScript. A bound function's parameter types choose among them.
//
// Calls that can fail use Node-API's C form: node-addon-api's error path can abort the process
// while a worker is being terminated.
namespace nioloop {

// Reaches JavaScript as a TypeError.
class BadArgument : public std::invalid_argument {
  using std::invalid_argument::invalid_argument;
};

inline void Require(bool condition, const char* complaint) {
  if (!condition) throw BadArgument(complaint);
}

// A socket that this thread owns.
struct Socket {
  int fd;
};

// An open handle of this thread.
template <typename T>
struct Handle {
  int32_t number;
  const std::shared_ptr<T>& shared;
  T* operator->() const { return shared.get(); }
};

// An Int32Array that holds a SocketAddress. It may be unaligned for one, so it is copied.
struct AddressSlot {
  static constexpr size_t kWords = sizeof(SocketAddress) / sizeof(int32_t);

  SocketAddress Load() const {
    SocketAddress address;
    std::memcpy(static_cast<void*>(&address), words, sizeof address);
    Require(address.length <= sizeof address.storage, "the address is corrupt");
    return address;
  }
  void Store(const SocketAddress& address) const { std::memcpy(words, &address, sizeof address); }

  int32_t* words;
};

using Bytes = std::span<uint8_t>;
using Words = std::span<int32_t>;

template <typename T>
struct Argument;

template <>
struct Argument<napi_value> {
  static napi_value From(ThreadState& /*state*/, napi_value value) { return value; }
};

template <>
struct Argument<bool> {
  static bool From(ThreadState& state, napi_value value) {
    bool result = false;
    Require(napi_get_value_bool(state.env(), value, &result) == napi_ok, "expected a boolean");
    return result;
  }
};

template <>
struct Argument<int64_t> {
  static int64_t From(ThreadState& state, napi_value value) {
    constexpr double kLargestSafe = 9007199254740991.0;
    double number = 0;
    Require(napi_get_value_double(state.env(), value, &number) == napi_ok, "expected a number");
    Require(std::abs(number) <= kLargestSafe, "the number is out of range");
    const auto integer = static_cast<int64_t>(number);
    Require(static_cast<double>(integer) == number, "expected an integer");
    return integer;
  }
};

template <>
struct Argument<int32_t> {
  static int32_t From(ThreadState& state, napi_value value) {
    const int64_t number = Argument<int64_t>::From(state, value);
    Require(number >= INT32_MIN && number <= INT32_MAX, "the number is out of range");
    return static_cast<int32_t>(number);
  }
};

template <>
struct Argument<std::string> {
  static std::string From(ThreadState& state, napi_value value) {
    size_t size = 0;
    napi_status status = napi_get_value_string_utf8(state.env(), value, nullptr, 0, &size);
    Require(status == napi_ok, "expected a string");
    std::string text(size, '\0');
    status = napi_get_value_string_utf8(state.env(), value, text.data(), size + 1, &size);
    Require(status == napi_ok, "expected a string");
    return text;
  }
};

// The length is read on every call, so a detached or shrunk array is merely a short one.
template <typename Element>
struct Argument<std::span<Element>> {
  static std::span<Element> From(ThreadState& state, napi_value value) {
    constexpr bool kIsBytes = sizeof(Element) == 1;
    napi_typedarray_type type{};
    size_t length = 0;
    void* data = nullptr;
    const napi_status status =
        napi_get_typedarray_info(state.env(), value, &type, &length, &data, nullptr, nullptr);
    Require(status == napi_ok && type == (kIsBytes ? napi_uint8_array : napi_int32_array),
            kIsBytes ? "expected a Uint8Array" : "expected an Int32Array");
    return {static_cast<Element*>(data), data == nullptr ? 0 : length};
  }
};

template <>
struct Argument<AddressSlot> {
  static AddressSlot From(ThreadState& state, napi_value value) {
    const Words words = Argument<Words>::From(state, value);
    Require(words.size() >= AddressSlot::kWords, "the address array is too short");
    return {words.data()};
  }
};

template <>
struct Argument<Socket> {
  static Socket From(ThreadState& state, napi_value value) {
    const int32_t fd = Argument<int32_t>::From(state, value);
    Require(state.Owns(fd), "the socket is closed, or is not this thread's");
    return {fd};
  }
};

template <typename T>
struct Argument<Handle<T>> {
  static Handle<T> From(ThreadState& state, napi_value value) {
    const int32_t number = Argument<int32_t>::From(state, value);
    const std::shared_ptr<T>* object = state.table<T>().Find(number);
    Require(object != nullptr, "the handle is closed, or is not this thread's");
    return {number, *object};
  }
};

// The part of `bytes` that an offset and a length from JavaScript name, if all of it exists.
inline bool Slice(Bytes bytes, int32_t offset, int32_t length, iovec& piece) {
  if (offset < 0 || length < 0 || static_cast<size_t>(offset) + length > bytes.size()) return false;
  piece = {bytes.data() + offset, static_cast<size_t>(length)};
  return true;
}

}  // namespace nioloop
