#include <emi/parallel/mpi_ranks.h>

#include "mpi_session.h"

#include <emi/base/timer.h>
#include <emi/parallel/mpi_handle.h>

#include <algorithm>
#include <cassert>
#include <cmath>
#include <cstdio>
#include <list>
#include <mutex>
#include <optional>
#include <thread>

namespace emi {
namespace {

/// A wait that has lasted this many seconds leaves the processor to others.
constexpr double eager_seconds = 0.05;
/// After hearing of a failure, a rank has this long to finish its operation and meet the same one.
constexpr double grace_seconds = 0.1;
/// MPI counts in int.
constexpr std::size_t longest_message = 1 << 30;

void rest() {
  std::this_thread::sleep_for(std::chrono::microseconds(100));
}

/// A host may have told MPI to return its errors, as mpi4py does, and duplicates inherit that.
void check(int status) {
  if (status == MPI_SUCCESS)
    return;
  char text[MPI_MAX_ERROR_STRING] = "";
  int length = 0;
  MPI_Error_string(status, text, &length);
  throw std::runtime_error(std::string("MPI failed: ") + text);
}

bool are_done(std::span<MPI_Request> requests) {
  int done = 0;
  check(
      MPI_Testall(static_cast<int>(requests.size()), requests.data(), &done, MPI_STATUSES_IGNORE));
  return done != 0;
}

/// An exception on its way between ranks.
struct Failure {
  enum Kind : char { input, numerical, memory, other };
  Kind kind = other;
  std::string message = "a library failed and gave no reason.";
  double weight = 0;

  explicit Failure(const std::exception_ptr &failure) {
    try {
      std::rethrow_exception(failure);
    } catch (const std::exception &error) {
      message = error.what();
      kind = dynamic_cast<const InputError *>(&error) != nullptr       ? input
             : dynamic_cast<const NumericalError *>(&error) != nullptr ? numerical
             : dynamic_cast<const std::bad_alloc *>(&error) != nullptr ? memory
                                                                       : other;
      if (const auto *weighted = dynamic_cast<const WeightedError *>(&error))
        weight = weighted->weight;
    } catch (...) {
    }
  }

  /// From the kind's byte and the message.
  static std::exception_ptr revive(const std::string &text) {
    const std::string message = text.substr(1);
    return text[0] == input       ? std::make_exception_ptr(InputError({}, message))
           : text[0] == numerical ? std::make_exception_ptr(NumericalError(message))
           : text[0] == memory    ? std::make_exception_ptr(std::bad_alloc())
                                  : std::make_exception_ptr(std::runtime_error(message));
  }
};

/// Nothing here blocks in MPI: every wait also listens for a rank's notice that it has failed. The
/// operation is then abandoned, and so its buffers must be ones that are never freed.
class MpiRanks : public Communicator {
public:
  explicit MpiRanks(MPI_Comm ranks) {
    check(MPI_Comm_rank(ranks, &rank_));
    check(MPI_Comm_size(ranks, &size_));
    for (MPI_Comm *duplicate : {&work_, &alarm_, &library_})
      check(MPI_Comm_dup(ranks, duplicate));
    check(MPI_Comm_split_type(ranks, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &machine_));
  }

  /// After a failure, messages are still under way. They must find their buffers, and must not meet
  /// a later communicator that has taken the place of these.
  ~MpiRanks() override {
    if (!is_mpi_running())
      return;
    if (failure_) {
      static auto *const kept = new std::list<Buffers>;
      in_turn([&] { kept->push_back(std::move(buffers_)); });
      return;
    }
    for (MPI_Comm *duplicate : {&work_, &alarm_, &library_, &machine_})
      MPI_Comm_free(duplicate);
  }
  MpiRanks(const MpiRanks &) = delete;
  MpiRanks &operator=(const MpiRanks &) = delete;

  MPI_Comm for_libraries() const { return library_; }

  void reduce(std::span<double> values, Operation operation) const override {
    reduce(values, operation, work_);
  }

  double sum_on_machine(double value) const override {
    reduce({&value, 1}, Operation::sum, machine_);
    return value;
  }

  void exchange(std::vector<Message> &out, std::vector<Message> &in) const override {
    require_sound();
    requests_.clear();
    const auto post = [&](Message &message, const auto &function) {
      for (std::size_t at = 0; at < message.bytes.size(); at += longest_message)
        check(function(&message.bytes[at],
                       static_cast<int>(std::min(longest_message, message.bytes.size() - at)),
                       MPI_BYTE, message.rank, 0, work_, &requests_.emplace_back()));
    };
    for (Message &message : in)
      post(message, MPI_Irecv);
    for (Message &message : out) {
      post(message, MPI_Isend);
      traffic_.messages += message.bytes.empty() ? 0 : 1;
      traffic_.message_bytes += static_cast<double>(message.bytes.size());
    }
    try {
      wait(requests_);
    } catch (...) {
      buffers_.abandoned.emplace_back().swap(out);
      buffers_.abandoned.emplace_back().swap(in);
      throw;
    }
  }

  std::vector<std::string> all_to_all(std::vector<std::string> strings) const override {
    require_sound();
    std::vector<std::uint64_t> &lengths = buffers_.lengths;
    lengths.resize(2 * strings.size());
    std::ranges::transform(strings, lengths.begin(), &std::string::size);
    MPI_Request request{};
    check(MPI_Ialltoall(lengths.data(), 1, MPI_UINT64_T, &lengths[size_], 1, MPI_UINT64_T, work_,
                        &request));
    wait({&request, 1});
    std::vector<Message> out, in;
    for (int rank = 0; rank < size_; ++rank) {
      out.push_back({rank, std::move(strings[rank])});
      in.push_back({rank, std::string(lengths[size_ + rank], '\0')});
    }
    exchange(out, in);
    for (int rank = 0; rank < size_; ++rank)
      strings[rank] = std::move(in[rank].bytes);
    return strings;
  }

  std::exception_ptr share_failure(std::exception_ptr failure) const override {
    if (failure_)
      return failure_;
    if (!has_notice())
      for (int rank = 0; rank < size_; ++rank) {
        MPI_Request request{};
        MPI_Isend(nullptr, 0, MPI_BYTE, rank, 0, alarm_, &request);
        MPI_Request_free(&request);
      }
    agree(Failure(failure));
    return failure_;
  }

  void in_library(const std::function<void()> &action) const override {
    wait_for_all();
    try {
      action();
    } catch (...) {
      failure_ = std::current_exception();
      fail_in_library(Failure(failure_));
      throw;
    }
  }

private:
  struct Buffers {
    std::vector<double> reduced;
    std::vector<std::uint64_t> lengths;
    std::list<std::vector<Message>> abandoned;
  };

  /// The other ranks may wait in the library for ever. Whether to end them is a host's decision.
  virtual void fail_in_library(const Failure &) const {}

  void reduce(std::span<double> values, Operation operation, MPI_Comm among) const {
    require_sound();
    if (values.empty())
      return;
    std::vector<double> &reduced = buffers_.reduced;
    reduced.assign(values.begin(), values.end());
    if (operation == Operation::max)
      std::ranges::replace_if(
          reduced, [](double value) { return std::isnan(value); }, INFINITY);
    MPI_Request request{};
    check(MPI_Iallreduce(MPI_IN_PLACE, reduced.data(), static_cast<int>(values.size()), MPI_DOUBLE,
                         operation == Operation::sum ? MPI_SUM : MPI_MAX, among, &request));
    wait({&request, 1});
    std::ranges::copy(reduced, values.begin());
    ++traffic_.reductions;
    traffic_.reduced_bytes += static_cast<double>(values.size_bytes());
  }

  void require_sound() const {
    if (failure_)
      std::rethrow_exception(failure_);
  }

  bool has_notice() const {
    int found = 0;
    MPI_Iprobe(MPI_ANY_SOURCE, 0, alarm_, &found, MPI_STATUS_IGNORE);
    return found != 0;
  }

  void wait(std::span<MPI_Request> requests) const {
    for (const Stopwatch watch; !are_done(requests);) {
      if (watch.seconds() > eager_seconds)
        rest();
      if (watch.seconds() > grace_seconds && has_notice()) {
        agree(std::nullopt);
        require_sound();
      }
    }
  }

  /// All ranks come here in the end, with a failure of their own or without.
  void agree(const std::optional<Failure> &own) const {
    struct {
      double weight;
      int rank;
    } chosen{own ? own->weight : -1, rank_};
    MPI_Allreduce(MPI_IN_PLACE, &chosen, 1, MPI_DOUBLE_INT, MPI_MAXLOC, alarm_);
    std::string text = own ? static_cast<char>(own->kind) + own->message : "";
    int length = static_cast<int>(text.size());
    MPI_Bcast(&length, 1, MPI_INT, chosen.rank, alarm_);
    text.resize(length);
    MPI_Bcast(text.data(), length, MPI_BYTE, chosen.rank, alarm_);
    failure_ = Failure::revive(text);
  }

  MPI_Comm work_{}, alarm_{}, library_{}, machine_{};
  mutable std::vector<MPI_Request> requests_;
  mutable Buffers buffers_;
};

/// The program's own ranks. It starts MPI before them, and ends it after them.
class LaunchedRanks final : public MpiRanks {
public:
  LaunchedRanks() : MpiRanks(started_world()) {}

  /// A launcher kills all ranks once one has ended badly, and the first may still be writing.
  ~LaunchedRanks() override {
    MPI_Request request{};
    MPI_Ibarrier(MPI_COMM_WORLD, &request);
    for (int done = 0; MPI_Test(&request, &done, MPI_STATUS_IGNORE) == MPI_SUCCESS && done == 0;)
      rest();
    MPI_Finalize();
  }
  LaunchedRanks(const LaunchedRanks &) = delete;
  LaunchedRanks &operator=(const LaunchedRanks &) = delete;

private:
  static MPI_Comm started_world() {
    int provided = 0;
    MPI_Init_thread(nullptr, nullptr, MPI_THREAD_SERIALIZED, &provided);
    if (provided < MPI_THREAD_FUNNELED)
      throw std::runtime_error("this MPI library allows no threads beside it. Use one that was "
                               "built with thread support, or start one process.");
    return MPI_COMM_WORLD;
  }

  void fail_in_library(const Failure &failure) const override {
    std::fprintf(stderr, "Error: on rank %d: %s\n", rank_,
                 failure.kind == Failure::memory ? "out of memory. Use more machines."
                                                 : failure.message.c_str());
    MPI_Abort(MPI_COMM_WORLD, failure.kind == Failure::numerical ? 3 : 1);
  }
};

/// It outlives whatever a host keeps in its static objects.
std::recursive_mutex &library_turn() {
  static auto *const turn = new std::recursive_mutex;
  return *turn;
}

} // namespace

const Communicator &mpi_ranks() {
  static const LaunchedRanks ranks;
  return ranks;
}

std::unique_ptr<Communicator> duplicate_communicator(int fortran_handle) {
  if (!is_mpi_running())
    throw InputError({}, "a communicator was given, but MPI is not running. Call MPI_Init first, "
                         "and MPI_Finalize only after the last simulation.");
  // Open MPI answers a handle that it does not know with a null pointer.
  MPI_Comm ranks = MPI_Comm_f2c(fortran_handle);
  if (ranks == MPI_COMM_NULL || ranks == MPI_Comm{})
    throw InputError({}, "the communicator is null, or has been freed. Give one that this process "
                         "is a member of.");
  int joins_two_groups = 0, size = 0;
  check(MPI_Comm_test_inter(ranks, &joins_two_groups));
  if (joins_two_groups != 0)
    throw InputError({}, "the communicator is an intercommunicator. Give one of its groups, or "
                         "join them with MPI_Intercomm_merge.");
  check(MPI_Comm_size(ranks, &size));
  if (size == 1)
    return std::make_unique<Communicator>();
  return std::make_unique<MpiRanks>(ranks);
}

void with_mpi(const Communicator &ranks, const std::function<void(MPI_Comm)> &action) {
  const auto *several = dynamic_cast<const MpiRanks *>(&ranks);
  assert(several != nullptr || ranks.size() == 1);
  ranks.in_library([&] {
    const std::scoped_lock turn(library_turn());
    start_mpi();
    action(several != nullptr ? several->for_libraries() : MPI_COMM_SELF);
  });
}

void in_turn(const std::function<void()> &action) {
  const std::scoped_lock turn(library_turn());
  action();
}

} // namespace emi
