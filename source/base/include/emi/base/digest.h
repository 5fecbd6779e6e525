#pragma once

#include <array>
#include <cstdint>
#include <filesystem>
#include <ranges>
#include <string>
#include <string_view>
#include <type_traits>

namespace emi {

/// The SHA-256 of a list of values. Each goes in with its length, so that "ab", "c" and "a", "bc"
/// differ. Numbers go in as this machine stores them.
class Digest {
public:
  Digest();

  Digest &add(std::string_view bytes);
  template <class Number>
  requires std::is_arithmetic_v<Number> || std::is_enum_v<Number> Digest &add(Number number) {
    return add({reinterpret_cast<const char *>(&number), sizeof number});
  }
  /// The values must have no padding, whose bytes are arbitrary.
  template <std::ranges::contiguous_range Values>
  Digest &add_all(const Values &values) {
    using Value = std::ranges::range_value_t<Values>;
    static_assert(std::is_trivially_copyable_v<Value>);
    return add({reinterpret_cast<const char *>(std::ranges::data(values)),
                std::ranges::size(values) * sizeof(Value)});
  }
  /// Adds what a regular file holds, and says whether it could be read.
  [[nodiscard]] bool add_file(const std::filesystem::path &file);
  /// Adds the identity of the program or library that holds this function or constant. It changes
  /// with any of the code that was linked into it.
  Digest &add_code(const void *address);

  /// 64 hexadecimal digits, of what was added so far.
  std::string hex() const;

private:
  void append(const void *bytes, std::size_t size);

  std::array<std::uint64_t, 16> state_{};
};

} // namespace emi
