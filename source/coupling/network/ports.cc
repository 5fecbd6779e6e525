#include "ports.h"

#include <emi/parallel/loops.h>

#include <cassert>

namespace emi::network {

void Ports::add_batch(std::span<const Index> unknowns, std::span<Index> slot_of, double cost) {
  assert(unknowns.size() % lane_count == 0);
  const Batch start = batches_.back();
  const auto rows = static_cast<Index>(unknowns.size() / lane_count);
  Index next = start.first_slot;
  runs_.resize(start.first_run);
  for (Index row = 0; row < rows; ++row) {
    const std::size_t first = runs_.size();
    bool was_new = false;
    for (Index lane = 0; lane < lane_count; ++lane) {
      const Index unknown = unknowns[row * lane_count + lane];
      if (unknown == no_index)
        continue;
      Index &slot = slot_of[unknown];
      if (slot == no_index)
        slot = next++;
      const bool is_new = slot >= start.first_slot;
      if (runs_.size() == first || runs_.back().base + lane != slot || is_new != was_new)
        runs_.push_back({slot - lane, 0, static_cast<std::uint16_t>(row), runs_.size() == first});
      runs_.back().mask |= 1U << lane;
      was_new = is_new;
    }
    if (runs_.size() == first)
      runs_.push_back({0, 0, static_cast<std::uint16_t>(row), true});
  }
  batches_.back().rows = rows;
  most_rows_ = std::max<std::size_t>(most_rows_, rows);
  const auto moves = static_cast<double>(runs_.size() - start.first_run);
  batches_.push_back({runs_.size(), next, 0, start.cost_before + cost + 8 * moves});
  runs_.resize(runs_.size() + foresight);
}

Measure Tally::sum() const {
  const auto both = [](const Measure &a, const Measure &b) {
    return Measure{a.energy + b.energy, std::max(a.largest, b.largest)};
  };
  const auto chunk = [&](std::size_t begin, std::size_t end) {
    Measure total;
    for (std::size_t k = begin; k < end; ++k)
      total = both(total, {parts_[k].first, parts_[k].second});
    return total;
  };
  return reduce_chunks(parts_.size(), Measure{}, chunk, both);
}

} // namespace emi::network
