#pragma once

#include <bit>
#include <cstdint>
#include <string_view>

namespace emi {

/// Mixes a value into a hash, with the SplitMix64 finaliser. The same on every machine, since
/// users' seeded random values come from it.
constexpr std::uint64_t mix(std::uint64_t hash, std::uint64_t value) {
  std::uint64_t z = hash + 0x9e3779b97f4a7c15 * (value + 1);
  z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9;
  z = (z ^ (z >> 27)) * 0x94d049bb133111eb;
  return z ^ (z >> 31);
}

constexpr std::uint64_t mix_text(std::uint64_t hash, std::string_view text) {
  for (const char c : text)
    hash = mix(hash, static_cast<unsigned char>(c));
  return hash;
}

/// Values that agree in single precision count as equal.
constexpr std::uint64_t mix_rounded(std::uint64_t hash, double value) {
  return mix(hash, std::bit_cast<std::uint32_t>(static_cast<float>(value)));
}

/// In the open interval (0, 1).
constexpr double to_uniform(std::uint64_t hash) {
  return (static_cast<double>(hash >> 12) + 0.5) * 0x1p-52;
}

} // namespace emi
