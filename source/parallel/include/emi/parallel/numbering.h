#pragma once

#include <emi/parallel/communicator.h>

#include <cstdint>
#include <optional>

namespace emi {

/// Where a rank's entries stand in the array that a single process would hold.
struct Numbering {
  struct Run {
    std::uint64_t local, whole, count;
  };
  std::vector<Run> runs; ///< Ascending in both numbers.
  std::uint64_t total = 0;

  void add(std::uint64_t local, std::uint64_t whole, std::uint64_t count = 1);
  /// Of an entry that is in a run.
  std::uint64_t whole(std::uint64_t local) const;
  /// The reverse; nothing if this rank lacks that entry.
  std::optional<std::uint64_t> local(std::uint64_t whole) const;
};

/// Numbers entries by their keys, which ascend on each rank and occur once among all ranks.
Numbering number_by_keys(const Communicator &ranks, std::span<const std::uint64_t> keys);

/// Hands the whole array to take() on the first rank, a few megabytes at a time.
void gather_in_order(const Communicator &ranks, const Numbering &order,
                     std::span<const std::byte> data, std::size_t entry_bytes,
                     const std::function<void(std::string_view)> &take);

} // namespace emi
