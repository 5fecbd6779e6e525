#include <emi/parallel/numbering.h>

#include <algorithm>

namespace emi {

void Numbering::add(std::uint64_t local, std::uint64_t whole, std::uint64_t count) {
  if (!runs.empty() && runs.back().local + runs.back().count == local &&
      runs.back().whole + runs.back().count == whole)
    runs.back().count += count;
  else if (count > 0)
    runs.push_back({local, whole, count});
}

std::uint64_t Numbering::whole(std::uint64_t local) const {
  const Run &run = *(std::ranges::upper_bound(runs, local, {}, &Run::local) - 1);
  return run.whole + local - run.local;
}

std::optional<std::uint64_t> Numbering::local(std::uint64_t whole) const {
  const auto run =
      std::ranges::partition_point(runs, [&](const Run &r) { return r.whole + r.count <= whole; });
  if (run == runs.end() || run->whole > whole)
    return {};
  return run->local + whole - run->whole;
}

Numbering number_by_keys(const Communicator &ranks, std::span<const std::uint64_t> keys) {
  // Each rank sorts one stretch of the keys' range.
  const double largest = ranks.max(keys.empty() ? 0 : static_cast<double>(keys.back()));
  const std::uint64_t stretch = static_cast<std::uint64_t>(largest) / ranks.size() + 1;
  std::vector<std::string> lists;
  for (int rank = 0; rank < ranks.size(); ++rank)
    lists.push_back(to_bytes(std::span(std::ranges::lower_bound(keys, rank * stretch),
                                       std::ranges::lower_bound(keys, (rank + 1) * stretch))));
  lists = ranks.all_to_all(std::move(lists));
  std::vector<std::uint64_t> sorted;
  for (const std::string &list : lists)
    std::ranges::copy(from_bytes<std::uint64_t>(list), std::back_inserter(sorted));
  std::ranges::sort(sorted);

  const std::vector<std::size_t> first = ranks.offsets(sorted.size());
  for (std::string &list : lists) {
    std::vector<std::uint64_t> numbers = from_bytes<std::uint64_t>(list);
    for (std::uint64_t &key : numbers)
      key = first[ranks.rank()] + (std::ranges::lower_bound(sorted, key) - sorted.begin());
    list = to_bytes(numbers);
  }
  Numbering numbering{.total = first.back()};
  std::uint64_t local = 0;
  for (const std::string &list : ranks.all_to_all(std::move(lists)))
    for (const std::uint64_t whole : from_bytes<std::uint64_t>(list))
      numbering.add(local++, whole);
  return numbering;
}

void gather_in_order(const Communicator &ranks, const Numbering &order,
                     std::span<const std::byte> data, std::size_t entry_bytes,
                     const std::function<void(std::string_view)> &take) {
  constexpr std::uint64_t block_entries = 1 << 20;
  using Run = Numbering::Run;
  for (std::uint64_t begin = 0; begin < order.total; begin += block_entries) {
    const std::uint64_t end = std::min(order.total, begin + block_entries);
    // A message holds, for each run, its place in the block, its length and its bytes.
    std::vector<std::string> messages(ranks.size());
    for (auto run = std::ranges::partition_point(
             order.runs, [&](const Run &r) { return r.whole + r.count <= begin; });
         run != order.runs.end() && run->whole < end; ++run) {
      const std::uint64_t first = std::max(begin, run->whole);
      const std::uint64_t head[] = {(first - begin) * entry_bytes,
                                    (std::min(end, run->whole + run->count) - first) * entry_bytes};
      messages[0] += to_bytes(std::span(head));
      messages[0] +=
          to_bytes(data.subspan((run->local + first - run->whole) * entry_bytes, head[1]));
    }
    messages = ranks.all_to_all(std::move(messages));
    if (!ranks.is_first())
      continue;
    std::string block((end - begin) * entry_bytes, '\0');
    for (std::string_view rest : messages)
      while (!rest.empty()) {
        std::uint64_t head[2];
        std::memcpy(head, rest.data(), sizeof head);
        rest.copy(&block[head[0]], head[1], sizeof head);
        rest.remove_prefix(sizeof head + head[1]);
      }
    take(block);
  }
}

} // namespace emi
