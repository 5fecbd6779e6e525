#pragma once

#include <emi/base/hash.h>

#include <emi/parallel/numbering.h>

namespace emi {

/// A hash of the words of all entries, in a single process's order. words_of(k) gives an array of
/// them for each of this rank's `count` entries; `order` is null on a single process.
template <typename WordsOf>
std::uint64_t digest_in_order(const Communicator &ranks, const Numbering *order, std::size_t count,
                              const WordsOf &words_of) {
  std::uint64_t digest = 0;
  const auto add = [&](const auto &words) {
    for (const std::uint64_t word : words)
      digest = mix(digest, word);
  };
  std::vector<decltype(words_of(0))> entries;
  for (std::size_t k = 0; k < count; ++k)
    order == nullptr ? add(words_of(k)) : entries.push_back(words_of(k));
  if (order == nullptr)
    return digest;
  gather_in_order(ranks, *order, std::as_bytes(std::span(entries)), sizeof entries[0],
                  [&](std::string_view block) { add(from_bytes<std::uint64_t>(block)); });
  return from_bytes<std::uint64_t>(ranks.broadcast(to_bytes(std::array{digest})))[0];
}

} // namespace emi
