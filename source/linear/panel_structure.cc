// The symbolic half of a supernodal factorisation. CHOLMOD (Chen, Davis, Hager and Rajamanickam,
// ACM TOMS 35:22, 2008) orders the unknowns and finds the supernodes: runs of columns with the same
// rows. They are cut into panels one register wide. Disjoint subtrees of the elimination tree share
// only their ancestors' rows, so they become branches that threads solve at once.

#include "panels.h"
#include "suite_sparse.h"

#include <algorithm>
#include <array>
#include <cassert>

namespace emi {
namespace {
/// FNV-1a, a word at a time.
std::uint64_t fingerprint(const SparseMatrix &a) {
  std::uint64_t hash = 14695981039346656037U;
  const auto mix = [&](std::uint64_t word) { hash = (hash ^ word) * 1099511628211U; };
  std::for_each(a.start.begin(), a.start.end(), mix);
  std::for_each(a.column.begin(), a.column.end(), mix);
  return hash;
}

/// Every stored zero is read thousands of times, so merge supernodes less freely than CHOLMOD
/// would: up to each number of columns, only while the share of zeros stays below its limit.
void limit_padding(cholmod_common &common) {
  common.supernodal = CHOLMOD_SUPERNODAL;
  std::ranges::copy(std::array{4, 8, 16}, common.nrelax);
  std::ranges::copy(std::array{0.5, 0.25, 0.05}, common.zrelax);
}

void cut_into_panels(const cholmod_factor &l, PanelStructure &structure) {
  const auto longs = [](const void *array) { return static_cast<const SuiteSparse_long *>(array); };
  structure.order.assign(longs(l.Perm), longs(l.Perm) + l.n);
  structure.rows.assign(longs(l.s), longs(l.s) + longs(l.pi)[l.nsuper]);
  for (std::size_t s = 0; s < l.nsuper; ++s) {
    std::size_t columns = longs(l.super)[s + 1] - longs(l.super)[s], rows = longs(l.pi)[s];
    while (columns > 0) {
      const Index width = std::min(columns, widest_panel), height = longs(l.pi)[s + 1] - rows;
      if (width == widest_panel) // Its rows then are aligned registers.
        structure.values = (structure.values + width - 1) / width * width;
      structure.panels.push_back({width, height, rows, structure.values});
      structure.values += std::size_t{width} * height;
      rows += width;
      columns -= width;
    }
  }
}

/// Starts a branch wherever the tree forks into large subtrees. The cut does not depend on the
/// number of threads, and so neither does a solution.
void cut_into_branches(PanelStructure &structure) {
  const std::size_t large = structure.values / 25;
  const std::vector<Panel> &panels = structure.panels;
  const std::vector<Index> owner = structure.owners();
  const std::size_t root = panels.size(); // Above all trees of a forest.
  const auto parent = [&](std::size_t p) {
    const Panel &panel = panels[p];
    return panel.height == panel.width ? root : owner[structure.rows[panel.rows + panel.width]];
  };
  std::vector<std::size_t> subtree(root + 1), large_children(root + 1);
  for (std::size_t p = 0; p < root; ++p) {
    subtree[p] += std::size_t{panels[p].width} * panels[p].height;
    subtree[parent(p)] += subtree[p];
    large_children[parent(p)] += subtree[p] >= large ? 1 : 0;
  }
  if (std::ranges::max(large_children) < 2)
    return;
  structure.branch_rows.resize(structure.rows.size());

  struct Place {
    std::size_t stage, branch;
  };
  std::vector<Place> place(root + 1);
  auto &stages = structure.stages;
  stages.emplace_back(1);
  for (std::size_t p = root; p-- > 0;) {
    place[p] = place[parent(p)];
    const bool shares_rows =
        parent(p) != root && panels[p + 1].rows == panels[p].rows + panels[p].width;
    if (subtree[p] >= large && large_children[parent(p)] >= 2 && !shares_rows) {
      stages.resize(std::max(stages.size(), ++place[p].stage + 1));
      place[p].branch = stages[place[p].stage].size();
      stages[place[p].stage].emplace_back();
    }
  }
  for (std::size_t p = 0; p < root; ++p) {
    Branch &branch = stages[place[p].stage][place[p].branch];
    branch.panels.push_back(panels[p]);
    branch.values += std::size_t{panels[p].width} * panels[p].height;
  }
  for (std::vector<Branch> &stage : stages)
    std::ranges::stable_sort(stage, std::greater(), &Branch::values);
}

/// A branch's last panel has all the rows that the branch touches outside itself.
void number_copies(Branch &branch, PanelStructure &structure) {
  if (branch.panels.empty())
    return;
  const Panel &last = branch.panels.back();
  const Index *rows = &structure.rows[last.rows], own_end = rows[0] + last.width;
  branch.copied.assign(rows + last.width, rows + last.height);
  branch.first_copy = structure.order.size() + structure.copies;
  structure.copies += (branch.copied.size() / 16 + 2) * 16; // Keeps branches a cache line apart.
  std::size_t k = 0;
  for (const Panel &panel : branch.panels)
    for (k = std::max(k, panel.rows); k < panel.rows + panel.height; ++k) {
      const Index row = structure.rows[k];
      structure.branch_rows[k] =
          row < own_end ? row
                        : branch.first_copy + (std::ranges::lower_bound(branch.copied, row) -
                                               branch.copied.begin());
    }
}

} // namespace

std::vector<Index> PanelStructure::owners() const {
  std::vector<Index> owner;
  for (std::size_t p = 0; p < panels.size(); ++p)
    owner.insert(owner.end(), panels[p].width, p);
  return owner;
}

std::shared_ptr<const PanelStructure> analyse(const SparseMatrix &a,
                                              std::shared_ptr<const PanelStructure> known) {
  assert(a.rows() == a.columns);
  const std::uint64_t print = fingerprint(a);
  if (known && known->fingerprint == print)
    return known;
  auto structure = std::make_shared<PanelStructure>();
  structure->fingerprint = print;
  if (a.rows() > 0) {
    Cholmod cholmod(sum(a, transposed(a)));
    limit_padding(cholmod.common);
    cholmod.analyse(Ordering::least_fill);
    cut_into_panels(*cholmod.factor, *structure);
    constexpr std::size_t least_shared_values = 1000000;
    if (structure->values >= least_shared_values)
      cut_into_branches(*structure);
    for (std::vector<Branch> &stage : structure->stages)
      for (Branch &branch : stage)
        number_copies(branch, *structure);
  }
  return structure;
}

} // namespace emi
