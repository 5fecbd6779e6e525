#pragma once

#include <emi/base/error.h>

#include <cstring>
#include <exception>
#include <functional>
#include <span>
#include <string>
#include <vector>

namespace emi {

/// The ranks that share a run. This class is a single process; mpi_ranks.h has MPI's.
///
/// All ranks must make the same calls in the same order, on their main threads. Once one of them
/// has called share_failure(), every call throws that failure in place of waiting.
class Communicator {
public:
  virtual ~Communicator() = default;

  int rank() const { return rank_; }
  int size() const { return size_; }
  /// The first rank speaks for all, and writes what there is only one of.
  bool is_first() const { return rank_ == 0; }

  enum class Operation { sum, max };
  /// Each rank gets the same bits. In a maximum, a NaN counts as infinite.
  virtual void reduce(std::span<double> /*values*/, Operation) const {}
  /// The sum over the ranks on this machine.
  virtual double sum_on_machine(double value) const { return value; }

  struct Message {
    int rank = 0;
    std::string bytes;
  };
  /// Between the named ranks alone. The messages of `in` must have their lengths already.
  virtual void exchange(std::vector<Message> & /*out*/, std::vector<Message> & /*in*/) const {}
  /// Sends a string to each rank, and returns one from each.
  virtual std::vector<std::string> all_to_all(std::vector<std::string> out) const { return out; }

  /// Ends all communication, and returns the one failure that all ranks are to report.
  virtual std::exception_ptr share_failure(std::exception_ptr failure) const { return failure; }
  bool has_failed() const { return failure_ != nullptr; }
  /// For a library that communicates by itself, and so would wait for a failed rank for ever. A
  /// failure inside it ends all ranks at once.
  virtual void in_library(const std::function<void()> &action) const { action(); }

  double sum(double value) const;
  double max(double value) const;
  double min(double value) const { return -max(-value); }
  bool any(bool condition) const { return max(condition ? 1 : 0) > 0; }
  /// The lowest rank on which the condition holds, or size().
  int first_with(bool condition) const;
  void wait_for_all() const { max(0); }
  /// Each rank's count, summed over the ranks before it; then the total.
  std::vector<std::size_t> offsets(std::size_t count) const;

  /// What rank `from` passed.
  std::string broadcast(const std::string &bytes, int from = 0) const;
  /// What all ranks passed, one after the other.
  std::string concatenate(const std::string &bytes) const;
  /// These two involve no other rank.
  void send(std::string bytes, int to) const;
  std::string receive(int from) const;

  /// What this rank has sent so far.
  struct Traffic {
    double messages = 0, message_bytes = 0, reductions = 0, reduced_bytes = 0;
  };
  const Traffic &traffic() const { return traffic_; }

protected:
  int rank_ = 0, size_ = 1;
  mutable Traffic traffic_;
  mutable std::exception_ptr failure_; ///< The shared one; a single process has none.
};

const Communicator &one_process();

/// Where several ranks fail at once, the error with the greatest weight is the one reported.
class WeightedError : public NumericalError {
public:
  WeightedError(const std::string &message, double weight)
      : NumericalError(message), weight(weight) {}
  double weight;
};

/// The bytes of a list of plain values, and the list again.
template <typename List>
std::string to_bytes(const List &values) {
  return {reinterpret_cast<const char *>(values.data()), values.size() * sizeof(values[0])};
}

template <typename T>
std::vector<T> from_bytes(std::string_view bytes) {
  std::vector<T> values(bytes.size() / sizeof(T));
  if (!values.empty())
    std::memcpy(static_cast<void *>(values.data()), bytes.data(), bytes.size());
  return values;
}

} // namespace emi
