#pragma once

#include <cstdint>
#include <memory>
#include <mutex>
#include <random>
#include <unordered_map>

namespace nioloop {

// Names objects across threads, by random ids that fit a JavaScript number. It keeps none of them
// alive, and a stale or made-up id finds nothing.
template <typename T>
class Registry {
 public:
  // Never destroyed: other threads may still use it while the process exits.
  static Registry& Instance() {
    static auto* instance = new Registry;
    return *instance;
  }

  int64_t Add(const std::shared_ptr<T>& object) {
    const std::lock_guard lock(mutex_);
    if (objects_.size() >= sweep_at_) {
      std::erase_if(objects_, [](const auto& entry) { return entry.second.expired(); });
      sweep_at_ = 2 * objects_.size() + kFirstSweep;
    }
    for (;;) {
      const auto id = static_cast<int64_t>(random_() >> kSpareBits);
      if (id != 0 && objects_.emplace(id, object).second) return id;
    }
  }

  std::shared_ptr<T> Find(int64_t id) {
    const std::lock_guard lock(mutex_);
    const auto entry = objects_.find(id);
    return entry == objects_.end() ? nullptr : entry->second.lock();
  }

 private:
  static constexpr int kSpareBits = 64 - 52;
  static constexpr size_t kFirstSweep = 64;

  std::mutex mutex_;
  std::unordered_map<int64_t, std::weak_ptr<T>> objects_;
  std::mt19937_64 random_{std::random_device{}()};
  size_t sweep_at_ = kFirstSweep;
};

}  // namespace nioloop
