#pragma once

#include <emi/base/machine.h>

#include <algorithm>
#include <cstdint>
#include <list>

namespace emi {

/// The factors for the most recent step sizes, within a share of the memory. They depend on their
/// key alone, so dropping some costs time and never changes a result.
template <typename Factors>
class FactorCache {
public:
  /// make(newest) computes the factors, with the last ones in use or null, and may set `bytes`.
  template <typename Make>
  Factors &get(std::int64_t key, const Make &make) {
    const auto found = std::ranges::find(entries_, key, &Entry::first);
    if (found != entries_.end()) {
      entries_.splice(entries_.begin(), entries_, found);
      return entries_.front().second;
    }
    constexpr std::size_t most = 8;
    while (entries_.size() > 1 &&
           (entries_.size() >= most || bytes * static_cast<double>(entries_.size()) > budget))
      entries_.pop_back();
    entries_.emplace_front(key, make(entries_.empty() ? nullptr : &entries_.front().second));
    return entries_.front().second;
  }

  double bytes = 0; ///< Of one entry.
  double budget = memory_limit() / 4;

private:
  using Entry = std::pair<std::int64_t, Factors>;
  std::list<Entry> entries_;
};

} // namespace emi
