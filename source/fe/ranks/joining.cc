#include "joining.h"

#include "bath/shared_bath.h"
#include "bath/trilinos_ml.h"
#include "shared_space.h"

#include <emi/linear/shared_multigrid.h>
#include <emi/parallel/requests.h>
#include <emi/tissue/shared_interface.h>

#include <cassert>
#include <map>

// A rank keeps the unknowns that it owns, and as ghosts those others that it reads. It finds each
// ghost's entry on the owner by name. Names also give the numbering of a single process, in which
// checkpoints are stored.
namespace emi {
namespace {

class Joiner {
public:
  Joiner(const Communicator &ranks, TissueParts parts, Ownership ownership)
      : ranks_(ranks), parts_(std::move(parts)), tissue_(parts_.tissue),
        names_(std::move(ownership.names)), bath_owner_(std::move(ownership.bath_owner)),
        shared_(std::make_shared<Distribution>(Distribution{ranks, ownership.cell_rank})),
        unknown_(names_.size(), no_index) {
    tissue_.distribution = shared_;
    for (const Cell &cell : tissue_.cells)
      first_.push_back(cell.first_unknown);
    first_.push_back(static_cast<Index>(names_.size() - bath_owner_.size()));
  }

  JoinedTissue join(const ElementSettings &settings, Log &log) && {
    const std::vector<bool> is_read = find_read_unknowns();
    number_cells(is_read);
    number_bath(is_read);
    find_ghosts();
    names_ = std::vector<UnknownName>();
    share_cell_measures();
    for (Trace *side : {&tissue_.interface.inner, &tissue_.interface.outer})
      for (Index &entry : side->index)
        entry = unknown_[entry];
    join_interfaces(tissue_, *shared_);

    BathShare bath = share_of_bath(renumbered_bath(), *shared_);
    tissue_.bath = make_shared_bath(std::move(bath), *shared_, settings, log);
    tissue_.space = make_shared_space(std::move(parts_.space), unknown_, tissue_);
    tissue_.monolithic_multigrid = [&ranks = ranks_](const SparseMatrix &rows) {
      return make_shared_ml(ranks, rows);
    };
    return {std::move(tissue_), std::move(unknown_)};
  }

private:
  bool owns_in_bath(std::size_t k) const { return bath_owner_[k] == ranks_.rank(); }

  /// By this rank's interface points, rows of the bath, and elements.
  std::vector<bool> find_read_unknowns() const {
    std::vector<bool> is_read(names_.size());
    const auto read = [&](const Trace &trace) {
      for (const Index entry : trace.index)
        is_read[entry] = true;
    };
    read(tissue_.interface.inner);
    read(tissue_.interface.outer);
    std::vector<bool> is_own(names_.size());
    for (std::size_t k = 0; k < bath_owner_.size(); ++k)
      is_own[first_.back() + k] = owns_in_bath(k);
    parts_.space->mark_needed(is_own, is_read);
    const SparseMatrix &a = parts_.bath.stiffness.matrix;
    for (std::size_t row = 0; row < bath_owner_.size(); ++row)
      for (std::size_t k = a.start[row]; owns_in_bath(row) && k < a.start[row + 1]; ++k)
        is_read[first_.back() + a.column[k]] = true;
    return is_read;
  }

  void number_cells(const std::vector<bool> &is_read) {
    std::map<std::size_t, Index> shape_of_size; // For the cells of other ranks.
    std::vector<double> own_sizes(tissue_.cells.size());
    Index next = 0;
    for (std::size_t c = 0; c < tissue_.cells.size(); ++c) {
      Cell &cell = tissue_.cells[c];
      cell.first_unknown = next;
      for (Index k = first_[c]; k < first_[c + 1]; ++k)
        if (owns_cell(tissue_, c) || is_read[k])
          unknown_[k] = next++;
      const std::size_t size = next - cell.first_unknown;
      if (owns_cell(tissue_, c)) {
        own_sizes[c] = static_cast<double>(size);
        continue;
      }
      const auto [found, is_new] = shape_of_size.try_emplace(size, tissue_.shapes.size());
      if (is_new)
        tissue_.shapes.push_back({size, std::vector<std::size_t>(size + 1)});
      cell.shape = found->second;
    }

    const Numbering packed = number_by_cell(ranks_, own_sizes);
    shared_->cell_unknowns.total = packed.total;
    for (std::size_t c = 0, before = 0; c < own_sizes.size(); ++c)
      if (const auto size = static_cast<std::size_t>(own_sizes[c]); size > 0) {
        shared_->cell_unknowns.add(tissue_.cells[c].first_unknown, packed.whole(before), size);
        before += size;
      }
  }

  void number_bath(const std::vector<bool> &is_read) {
    constexpr int bits_within_group = 20;
    std::vector<std::uint64_t> keys;
    for (Index k = 0; k < bath_owner_.size(); ++k)
      if (owns_in_bath(k)) {
        in_bath_.push_back(k);
        const std::uint64_t group = std::uint64_t{names_[first_.back() + k][0]}
                                    << bits_within_group;
        keys.push_back(keys.empty() ? group : std::max(group, keys.back() + 1));
      }
    shared_->own_bath_unknowns = keys.size();
    shared_->bath_unknowns = number_by_keys(ranks_, keys);

    for (Index k = 0; k < bath_owner_.size(); ++k)
      if (!owns_in_bath(k) && is_read[first_.back() + k])
        in_bath_.push_back(k);
    const std::size_t first = tissue_.intracellular_unknowns();
    for (std::size_t k = 0; k < in_bath_.size(); ++k)
      unknown_[first_.back() + in_bath_[k]] = static_cast<Index>(first + k);
  }

  /// The halo of one part's ghosts, which are among the parts' unknowns [begin, end).
  template <typename OwnerOf>
  Halo halo_of(std::size_t begin, std::size_t end, std::size_t origin,
               const OwnerOf &owner_of) const {
    struct Wanted {
      std::size_t domain; ///< A cell, or their count for the bath.
      UnknownName name;
    };
    Requests<Wanted, Index> requests(ranks_);
    std::vector<Halo::Ghost> ghosts;
    for (std::size_t k = begin; k < end; ++k) {
      const std::size_t domain = std::ranges::upper_bound(first_, k) - first_.begin() - 1;
      if (const int owner = owner_of(domain, k);
          unknown_[k] != no_index && owner != ranks_.rank()) {
        requests.add(owner, {domain, names_[k]});
        ghosts.push_back({static_cast<Index>(unknown_[k] - origin), owner, no_index});
      }
    }
    std::move(requests).ask(
        [&](const Wanted &wanted, std::vector<Index> &answer) {
          const auto last = wanted.domain + 1 < first_.size()
                                ? names_.begin() + first_[wanted.domain + 1]
                                : names_.end();
          const auto at =
              std::lower_bound(names_.begin() + first_[wanted.domain], last, wanted.name);
          const std::size_t k = at - names_.begin();
          if (at == last || *at != wanted.name || owner_of(wanted.domain, k) != ranks_.rank())
            throw std::logic_error("two ranks disagree on the owner of an unknown");
          answer.push_back(static_cast<Index>(unknown_[k] - origin));
        },
        [&](std::size_t k, int, std::span<const Index> entry) { ghosts[k].name = entry[0]; });
    return {ranks_, ghosts};
  }

  void find_ghosts() {
    shared_->cell_halo = halo_of(0, first_.back(), 0, [&](std::size_t cell, std::size_t) {
      return shared_->cell_rank[cell];
    });
    shared_->bath_halo =
        halo_of(first_.back(), names_.size(), tissue_.intracellular_unknowns(),
                [&](std::size_t, std::size_t k) { return bath_owner_[k - first_.back()]; });
  }

  void share_cell_measures() {
    std::vector<double> measures; // Zeros for the cells of other ranks.
    for (const Cell &cell : tissue_.cells)
      measures.insert(measures.end(),
                      {cell.centroid[0], cell.centroid[1], cell.centroid[2], cell.volume});
    ranks_.reduce(measures, Communicator::Operation::sum);
    for (std::size_t c = 0; c < tissue_.cells.size(); ++c) {
      std::copy_n(&measures[4 * c], 3, tissue_.cells[c].centroid.begin());
      tissue_.cells[c].volume = measures[4 * c + 3];
    }
  }

  /// With empty rows for the ghosts.
  BathParts renumbered_bath() {
    const BathParts old = std::move(parts_.bath);
    const auto entry = [&, first = tissue_.intracellular_unknowns()](Index k) {
      return static_cast<Index>(unknown_[first_.back() + k] - first);
    };
    BathParts bath;
    const SparseMatrix &from = old.stiffness.matrix;
    SparseMatrix &a = bath.stiffness.matrix;
    a.column.reserve(from.column.size());
    a.value.reserve(from.value.size());
    for (const Index row : in_bath_) {
      for (std::size_t k = from.start[row]; owns_in_bath(row) && k < from.start[row + 1]; ++k) {
        a.column.push_back(from.column[k]);
        a.value.push_back(from.value[k]);
      }
      a.start.push_back(a.column.size());
      bath.stiffness.volume.push_back(owns_in_bath(row) ? old.stiffness.volume[row] : 0);
      bath.position.push_back(old.position[row]);
      bath.component.push_back(old.component[row]);
    }
    renumber_columns(a, in_bath_.size(), entry);
    compact(bath.component);
    for (const Index k : old.fixed)
      if (owns_in_bath(k))
        bath.fixed.push_back(entry(k));
    return bath;
  }

  const Communicator &ranks_;
  TissueParts parts_;
  Tissue &tissue_;
  std::vector<UnknownName> names_;
  std::vector<int> bath_owner_;
  std::shared_ptr<Distribution> shared_;
  std::vector<Index> first_;   ///< Among the parts' unknowns: of each cell, and then of the bath.
  std::vector<Index> unknown_; ///< As in JoinedTissue.
  std::vector<Index> in_bath_; ///< For each of the bath's unknowns, its number in the parts' bath.
};

} // namespace

JoinedTissue finish_tissue(const Communicator &ranks, TissueParts parts, Ownership ownership,
                           const ElementSettings &settings, Log &log) {
  assert(parts.bath.stiffness.matrix.rows() == parts.bath.position.size() &&
         parts.bath.component.size() == parts.bath.position.size());
  assert(parts.tissue.interface.inner.size() == parts.tissue.interface.size() &&
         parts.tissue.interface.outer.size() == parts.tissue.interface.size());
  if (ranks.size() > 1) {
    assert(ownership.cell_rank.size() == parts.tissue.cells.size() &&
           ownership.bath_owner.size() == parts.bath.position.size());
    return Joiner(ranks, std::move(parts), std::move(ownership)).join(settings, log);
  }
  Tissue tissue = std::move(parts.tissue);
  tissue.bath = make_bath(std::move(parts.bath), settings, log);
  tissue.space = std::move(parts.space);
  tissue.monolithic_multigrid = make_ml;
  return {std::move(tissue)};
}

} // namespace emi
