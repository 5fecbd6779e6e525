#pragma once

#include <emi/parallel/communicator.h>

/// Irregular traffic of plain values between ranks. All ranks must make the same calls.
namespace emi {

/// Sends a list to each rank, and returns what came from each.
template <typename T>
std::vector<std::vector<T>> swap_lists(const Communicator &ranks,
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

/// The same, joined in the order of the ranks.
template <typename T>
std::vector<T> deliver(const Communicator &ranks, std::vector<std::vector<T>> lists) {
  std::vector<T> all;
  for (const std::vector<T> &list : swap_lists(ranks, std::move(lists)))
    all.insert(all.end(), list.begin(), list.end());
  return all;
}

/// Questions for any rank, this one included, each of which has a list for its answer.
template <typename Question, typename Answer>
class Questions {
public:
  explicit Questions(const Communicator &ranks) : ranks_(ranks), lists_(ranks.size()) {}

  void add(int rank, const Question &question) {
    asked_.push_back(rank);
    lists_[rank].push_back(question);
  }

  /// Calls reply(question, list), which appends its answer, for each question to this rank. Then
  /// calls take(k, rank, answer) for the k-th that was added here, in their order.
  template <typename Reply, typename Take>
  void ask(const Reply &reply, const Take &take) && {
    std::vector<std::vector<Answer>> answers(ranks_.size());
    std::vector<std::vector<std::size_t>> ends(ranks_.size());
    lists_ = swap_lists(ranks_, std::move(lists_));
    for (int rank = 0; rank < ranks_.size(); ++rank)
      for (const Question &question : lists_[rank]) {
        reply(question, answers[rank]);
        ends[rank].push_back(answers[rank].size());
      }
    lists_.clear();
    answers = swap_lists(ranks_, std::move(answers));
    ends = swap_lists(ranks_, std::move(ends));
    std::vector<std::size_t> taken(ranks_.size());
    for (std::size_t k = 0; k < asked_.size(); ++k) {
      const int rank = asked_[k];
      const std::size_t begin = taken[rank] == 0 ? 0 : ends[rank][taken[rank] - 1];
      const std::size_t end = ends[rank][taken[rank]++];
      take(k, rank, std::span<const Answer>(answers[rank]).subspan(begin, end - begin));
    }
  }

private:
  const Communicator &ranks_;
  std::vector<int> asked_;
  std::vector<std::vector<Question>> lists_;
};

} // namespace emi
