#pragma once

#include <emi/tissue/tissue.h>

namespace emi {

/// Takes the area-weighted mean of v over the membranes of some cells, on all threads and with the
/// same rounding on any number of them.
class CellMeans {
public:
  CellMeans() = default;
  /// The cells ascend, and include all that have membrane points on this rank.
  CellMeans(const Tissue &tissue, std::span<const Index> cells);

  /// Of each of the cells; 0 for that of another rank.
  std::span<const double> areas() const { return area_; }

  /// Calls take(first, means) for runs of the cells, from several threads at once. A cell with no
  /// membrane here has a mean of 0.
  using Take = std::function<void(std::size_t first, std::span<const double> means)>;
  void compute(std::span<const double> v, const Take &take);

  /// Some points of a large or slender cell, which are a unit of work.
  struct Stretch {
    std::size_t place; ///< Of its cell, among those given.
    Index begin, end;
    bool is_slender;
    double integral = 0, highest = 0; ///< Of v at the last compute(); the latter only if slender.
  };
  std::span<const Stretch> stretches() const { return stretches_; }

private:
  void measure_stretches(std::span<const double> v);

  const Interface *interface_ = nullptr;
  std::vector<Index> first_point_; ///< Of each cell, and then the end.
  std::vector<double> area_;
  std::vector<Stretch> stretches_;
  std::size_t stretched_points_ = 0;
  std::vector<std::size_t> runs_; ///< The first cell of each, and then the end.
};

} // namespace emi
