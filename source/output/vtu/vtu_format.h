#pragma once

#include <array>
#include <bit>
#include <cstdint>
#include <string_view>
#include <vector>

/// The one layout of a VTK XML file that the frames have.
namespace emi::vtu {

static_assert(std::endian::native == std::endian::little);

/// The XML is padded to a page, so that a file system can share the geometry between frames.
inline constexpr std::size_t header_bytes = 4096;
inline constexpr std::string_view data_opening = "\n<AppendedData encoding=\"raw\">\n_";
/// Small enough that a block stays in the cache between its gathering and its writing.
inline constexpr std::size_t block_bytes = 1 << 17;
/// VTK's number for each ElementType.
inline constexpr std::array<std::uint8_t, 5> cell_types = {3, 5, 9, 10, 12};

inline constexpr std::size_t table_head = 3;
/// What precedes an array's blocks: their count, their size, the size of a shorter last one, and
/// then each one's compressed size, which the caller fills in.
inline std::vector<std::uint64_t> block_table(std::size_t bytes) {
  const std::size_t count = (bytes + block_bytes - 1) / block_bytes;
  std::vector<std::uint64_t> table = {count, block_bytes, bytes % block_bytes};
  table.resize(table_head + count);
  return table;
}

} // namespace emi::vtu
