#pragma once

#include <algorithm>
#include <list>
#include <mutex>
#include <optional>
#include <string>

namespace emi::membrane {

/// The values that were used last, for all threads of a process. Each is a function of its key
/// alone, so finding one changes nothing but the time taken.
template <typename Value>
class Recent {
public:
  explicit Recent(std::size_t capacity) : capacity_(capacity) {}

  std::optional<Value> find(const std::string &key) {
    const std::scoped_lock lock(mutex_);
    const auto found = std::ranges::find(entries_, key, &Entry::first);
    if (found == entries_.end())
      return std::nullopt;
    entries_.splice(entries_.begin(), entries_, found);
    return found->second;
  }

  void keep(const std::string &key, Value value) {
    const std::scoped_lock lock(mutex_);
    entries_.remove_if([&](const Entry &entry) { return entry.first == key; });
    entries_.emplace_front(key, std::move(value));
    if (entries_.size() > capacity_)
      entries_.pop_back();
  }

  void clear() {
    const std::scoped_lock lock(mutex_);
    entries_.clear();
  }

private:
  using Entry = std::pair<std::string, Value>;

  std::size_t capacity_;
  std::mutex mutex_;
  std::list<Entry> entries_;
};

} // namespace emi::membrane
