#pragma once

#include "lanes.h"

#include <emi/base/types.h>

#include <omp.h>

#include <algorithm>
#include <bit>
#include <functional>
#include <span>
#include <vector>

namespace emi::network {

/// Where the ports of some batches of domains are in the solver's vectors. A batch has rows of 16
/// lanes. Unknowns get their places, or slots, as the batches first meet them, so in a lattice a
/// row is one or two runs of slots, and needs no index for each lane.
///
/// An unknown is at no more than two ports.
class Ports {
  /// The lanes of the mask are at base + lane. All were met first by this batch, or none.
  struct Run {
    Index base;
    std::uint16_t mask;
    std::uint16_t row : 15, is_first : 1;
  };

public:
  /// A vector has this many idle slots at either end.
  static constexpr Index margin = lane_count;

  static constexpr std::size_t all_rows = 1 << 15;

  explicit Ports(Index first_slot) : batches_{{0, first_slot, 0, 0}} {}

  /// `unknowns` has each row's lanes in turn, with no_index for none. Those that have no slot yet
  /// in `slot_of` get one.
  void add_batch(std::span<const Index> unknowns, std::span<Index> slot_of, double cost);

  std::size_t batches() const { return batches_.size() - 1; }
  std::size_t rows(std::size_t batch) const { return batches_[batch].rows; }
  std::size_t most_rows() const { return most_rows_; }
  Index end_slot() const { return batches_.back().first_slot; }

  /// Calls visit(row · 16 + lane, slot) for each port.
  template <typename Visit>
  void for_ports(std::size_t batch, const Visit &visit) const {
    for (const Run &run : runs_of(batch))
      for (unsigned rest = run.mask; rest != 0; rest &= rest - 1)
        visit(run.row * lane_count + std::countr_zero(rest), run.base + std::countr_zero(rest));
  }

  /// Lanes without a port get 0.
  template <typename T>
  void gather(std::size_t batch, const T *x, Lanes<T> *values, std::size_t rows = all_rows) const {
    for (const Run &run : runs_of(batch)) {
      prefetch(run, x);
      if (run.row >= rows)
        continue;
      const Lanes<T> part = Lanes<T>::load(x + run.base, run.mask);
      values[run.row] = run.is_first ? part : values[run.row] + part;
    }
  }

  /// Calls body(first batch, end) once on each thread.
  template <typename Body>
  void share_out(const Body &body) const {
    constexpr double least_shared_cost = 4000;
#pragma omp parallel if (batches_.back().cost_before > least_shared_cost)
    {
      const auto bound = [&](int thread) -> std::size_t {
        const double cost = batches_.back().cost_before * thread / omp_get_num_threads();
        return thread == omp_get_num_threads()
                   ? batches()
                   : std::ranges::lower_bound(batches_, cost, {}, &Batch::cost_before) -
                         batches_.begin();
      };
      body(bound(omp_get_thread_num()), bound(omp_get_thread_num() + 1));
    }
  }

  /// Adds batches' values to a vector. Each thread of share_out() makes one, and calls finish().
  /// What belongs in an earlier thread's slots waits until then, so every sum is taken in the
  /// batches' order on any number of threads.
  template <typename T>
  class Adder {
  public:
    Adder(const Ports &ports, std::size_t first_batch, T *y)
        : ports_(ports), y_(y), own_(ports.batches_[first_batch].first_slot),
          shared_(ports.batches_[0].first_slot) {}

    /// Takes the rows in [first_row, end_row).
    void add(std::size_t batch, const Lanes<T> *values, std::size_t first_row = 0,
             std::size_t end_row = all_rows) {
      T *y = y_;
      const Index own = own_, shared = shared_;
      for (const Run &entry : ports_.runs_of(batch)) {
        const Run run = entry;
        prefetch(entry, y);
        if (run.row < first_row || run.row >= end_row)
          continue;
        if (run.base + std::countr_zero(run.mask) < own && run.base + lane_count > shared)
            [[unlikely]]
          late_.emplace_back(values[run.row], run);
        else
          add_run(values[run.row], run, y);
      }
    }

    void finish() {
#pragma omp barrier
      for (const auto &[values, run] : late_)
        add_run(values, run, y_);
    }

  private:
    static void add_run(const Lanes<T> &values, const Run &run, T *y) {
      (Lanes<T>::load(y + run.base, run.mask) + values).store(y + run.base, run.mask);
    }

    const Ports &ports_;
    T *y_;
    Index own_, shared_;
    std::vector<std::pair<Lanes<T>, Run>> late_;
  };

  /// Starts a sum in the slots that a batch is the first to meet.
  template <typename T>
  void clear(std::size_t batch, T *y) const {
    std::fill(y + batches_[batch].first_slot, y + batches_[batch + 1].first_slot, T{0});
  }

private:
  struct Batch {
    std::size_t first_run;
    Index first_slot, rows;
    double cost_before;
  };

  /// The processor cannot foresee the runs, so each asks for the slots of one that comes later.
  static constexpr std::size_t foresight = 96;
  template <typename T>
  static void prefetch(const Run &run, const T *x) {
    __builtin_prefetch(x + (&run)[foresight].base + lane_count - 1);
    if constexpr (sizeof(T) > sizeof(float))
      __builtin_prefetch(x + (&run)[foresight].base + lane_count / 2 - 1);
  }

  std::span<const Run> runs_of(std::size_t batch) const {
    return {runs_.data() + batches_[batch].first_run, runs_.data() + batches_[batch + 1].first_run};
  }

  std::vector<Run> runs_ = std::vector<Run>(foresight); ///< And idle ones at the end.
  std::vector<Batch> batches_;                          ///< And one for the end.
  std::size_t most_rows_ = 0;
};

/// A star stands for a domain in the preconditioner: each port has a leg to one of a few centres.
struct Leg {
  Index slot;
  Index centre; ///< no_index for a moment, whose leg ends at the ground.
  double conductance;
};
struct Brace {
  Index from, to; ///< Centres of one domain. Each brace is listed from both ends.
  double conductance;
};
struct Stars {
  Index first_centre = 0, centres = 0;
  std::vector<Leg> legs;
  std::vector<Brace> braces;
};

/// What a pass over the domains finds out about a vector x.
struct Measure {
  double energy = 0;  ///< x · A x, for the pass's matrix.
  double largest = 0; ///< Of the potentials that the pass names.
};

/// Sums up in the same order on any number of threads.
class Tally {
public:
  explicit Tally(std::size_t batches) : parts_(batches) {}

  void set(std::size_t batch, float energy, float largest = 0) {
    parts_[batch] = {energy, largest};
  }
  Measure sum() const;

private:
  std::vector<std::pair<float, float>> parts_;
};

} // namespace emi::network
