#pragma once

#include <cstdint>
#include <memory>
#include <unordered_map>

namespace nioloop {

// One thread's native objects, by the small integers that its JavaScript holds. A number comes
// round again only after 2^30 others, so a closed handle finds nothing.
template <typename T>
class HandleTable {
 public:
  int32_t Add(std::shared_ptr<T> object) {
    do {
      last_ = last_ % kLargest + 1;
    } while (objects_.contains(last_));
    objects_.emplace(last_, std::move(object));
    return last_;
  }

  const std::shared_ptr<T>* Find(int32_t handle) const {
    const auto entry = objects_.find(handle);
    return entry == objects_.end() ? nullptr : &entry->second;
  }

  void Remove(int32_t handle) { objects_.erase(handle); }
  void Clear() { objects_.clear(); }

 private:
  static constexpr int32_t kLargest = (1 << 30) - 1;

  std::unordered_map<int32_t, std::shared_ptr<T>> objects_;
  int32_t last_ = 0;
};

}  // namespace nioloop
