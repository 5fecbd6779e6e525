#pragma once

#include "beat_finder.h"

#include <emi/output/columns.h>
#include <emi/parallel/archive.h>
#include <emi/tissue/tissue.h>

namespace emi {

/// Follows each cell's area-weighted mean v. Every rank follows all cells.
class CellActivity {
public:
  CellActivity(const Tissue &tissue, double threshold);

  void record(double time, std::span<const double> v);
  void transfer(Archive &archive);
  /// Call when the tissue has another mesh.
  void follow_tissue(std::span<const double> v);
  /// Call when v has changed without a step.
  void follow_jump(std::span<const double> v);

  std::span<const BeatFinder> finders() const { return finders_; }

  /// The first point of a slender cell to pass the threshold.
  struct LocalFiring {
    Index cell;
    double time;
    Point position;
  };
  /// If the cell has one, and its mean v has no beat. It knows of other ranks' cells what they
  /// knew at the last share_firings().
  std::optional<LocalFiring> unseen_firing(Index cell) const;
  void share_firings();

  /// A cell whose mean v never activated takes its first spike, given by cell, as its activation.
  Columns cells(std::span<const double> first_spikes) const;
  Columns beats() const;

private:
  /// Some membrane points of one cell: a unit of work that does not depend on the threads.
  struct Stretch {
    std::size_t begin, end;
    double integral = 0, highest = 0;
    bool is_watched = false; ///< For a local firing.
  };

  void divide_membrane();
  std::vector<double> means(std::span<const double> v);
  void note_firings(double time, std::span<const double> v);

  const Tissue &tissue_;
  double threshold_;
  std::vector<Stretch> stretches_;
  std::vector<double> area_;
  std::vector<BeatFinder> finders_;
  /// Each cell's time, x, y and z, or minus infinity. Empty if no cell is slender.
  std::vector<double> firings_;
};

} // namespace emi
