#pragma once

#include <emi/parallel/communicator.h>

/// Irregular traffic of plain values between ranks. All ranks must make the same calls.
namespace emi {

/// Sends a list to each rank, and returns what came from each.
template <typename T>
std::vector<std::vector<T>> all_to_all(const Communicator &ranks,
                                       std::vector<std::vector<T>> lists) {
  std::vector<std::string> messages(lists.size());
  for (int rank = 0; rank < ranks.size(); ++rank)
    if (rank != ranks.rank())
      messages[rank] = to_bytes(lists[rank]);
  messages = ranks.all_to_all(std::move(messages));
  for (int rank = 0; rank < ranks.size(); ++rank)
    if (rank != ranks.rank())
      lists[rank] = from_bytes<T>(messages[rank]);
  return lists;
}

/// Moves the values of each list to its rank, and returns those that arrive, in the order of the
/// ranks that sent them.
template <typename T>
std::vector<T> migrate(const Communicator &ranks, std::vector<std::vector<T>> lists) {
  std::vector<T> all;
  for (const std::vector<T> &list : all_to_all(ranks, std::move(lists)))
    all.insert(all.end(), list.begin(), list.end());
  return all;
}

/// Requests to any rank, this one included, each of which has a list for its answer.
template <typename Request, typename Answer>
class Requests {
public:
  explicit Requests(const Communicator &ranks) : ranks_(ranks), lists_(ranks.size()) {}

  void add(int rank, const Request &request) {
    targets_.push_back(rank);
    lists_[rank].push_back(request);
  }

  /// Calls reply(request, list), which appends its answer, for each request to this rank. Then
  /// calls take(k, rank, answer) for the k-th that was added here, in their order.
  template <typename Reply, typename Take>
  void ask(const Reply &reply, const Take &take) && {
    std::vector<std::vector<Answer>> answers(ranks_.size());
    std::vector<std::vector<std::size_t>> ends(ranks_.size());
    lists_ = all_to_all(ranks_, std::move(lists_));
    for (int rank = 0; rank < ranks_.size(); ++rank)
      for (const Request &request : lists_[rank]) {
        reply(request, answers[rank]);
        ends[rank].push_back(answers[rank].size());
      }
    lists_.clear();
    answers = all_to_all(ranks_, std::move(answers));
    ends = all_to_all(ranks_, std::move(ends));
    std::vector<std::size_t> taken(ranks_.size());
    for (std::size_t k = 0; k < targets_.size(); ++k) {
      const int rank = targets_[k];
      const std::size_t begin = taken[rank] == 0 ? 0 : ends[rank][taken[rank] - 1];
      const std::size_t end = ends[rank][taken[rank]++];
      take(k, rank, std::span<const Answer>(answers[rank]).subspan(begin, end - begin));
    }
  }

private:
  const Communicator &ranks_;
  std::vector<int> targets_;
  std::vector<std::vector<Request>> lists_;
};

} // namespace emi
