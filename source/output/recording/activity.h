#pragma once

#include "beat_finder.h"
#include "cell_means.h"

#include <emi/output/columns.h>
#include <emi/parallel/archive.h>
#include <emi/tissue/distribution.h>

#include <algorithm>

namespace emi {

/// The ranks that get what is gathered.
enum class Audience { first_rank, all_ranks };

/// Follows each cell's area-weighted mean v.
///
/// A large tissue is divided: each rank follows its own cells, and all ranks must ask together for
/// what concerns the whole. Every rank follows all of a small one, which costs one short reduction
/// in each step, so that its tables can still be written after a rank has failed.
class CellActivity {
public:
  CellActivity(const Tissue &tissue, double threshold);

  void record(double time, std::span<const double> v);
  void transfer(Archive &archive);
  /// Call when the tissue has another mesh.
  void follow_tissue(std::span<const double> v);
  /// Call when v has changed without a step.
  void follow_jump(std::span<const double> v);

  bool is_divided() const { return is_large() && ranks_of(tissue_).size() > 1; }
  /// Whether the ranks can still put the whole together.
  bool can_gather() const { return !is_divided() || !ranks_of(tissue_).has_failed(); }

  /// What add(cell, finder, rows) appends for each cell, in the cells' order. A row is a plain
  /// value with a member `cell`.
  template <typename Row, typename Add>
  std::vector<Row> gather(Audience audience, const Add &add) const {
    std::vector<Row> rows;
    for (std::size_t k = 0; k < cells_.size(); ++k)
      add(cells_[k], finders_[k], rows);
    if (!is_divided())
      return rows;
    rows = from_bytes<Row>(concatenate(to_bytes(rows), audience));
    if (!std::ranges::is_sorted(rows, {}, &Row::cell))
      std::ranges::stable_sort(rows, {}, &Row::cell);
    return rows;
  }
  /// A copy of each of these cells' finders, on all ranks.
  std::vector<BeatFinder> finders_of(std::span<const Index> cells) const;

  /// The first point of a slender cell to pass the threshold.
  struct LocalFiring {
    Index cell;
    double time;
    Point position;
  };
  /// If the cell has one. It knows of other ranks' cells what they knew at the last
  /// share_firings().
  std::optional<LocalFiring> local_firing(Index cell) const;
  void share_firings();

  /// A cell whose mean v never activated takes its first spike, given by cell, as its activation.
  Columns cells(std::span<const double> first_spikes, Audience audience) const;
  Columns beats(Audience audience) const;

private:
  bool is_large() const;
  void choose_cells();
  void for_means(std::span<const double> v, const CellMeans::Take &take);
  void note_firings(double time, std::span<const double> v);
  std::string concatenate(std::string bytes, Audience audience) const;
  /// The place of a cell among those that this rank follows.
  std::optional<std::size_t> place_of(Index cell) const;
  /// Of the followed cells' records, with these sizes or else one entry each. Null unless divided.
  std::unique_ptr<Numbering> order(std::span<const std::uint32_t> sizes) const;
  void save(Archive &archive) const;
  void load(Archive &archive);

  const Tissue &tissue_;
  double threshold_;
  std::vector<Index> cells_; ///< Those that this rank follows, ascending.
  CellMeans means_;
  std::vector<double> area_;        ///< Of each of them.
  std::vector<BeatFinder> finders_; ///< Likewise.
  /// Each cell's time, x, y and z, or minus infinity. Empty if no cell is slender.
  std::vector<double> firings_;
};

} // namespace emi
