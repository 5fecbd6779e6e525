#include "assembly.h"

#include "elements/summation.h"

namespace emi::cut {
namespace {

/// Errors and iterations change little between 0.002 and 0.2.
constexpr double ghost_strength = 0.05;

/// The integrals over each element of a cover.
class Elements {
public:
  Elements(const LevelSets &sets, const Cover &cover,
           std::span<const std::vector<CutIntegrals>> integrals, const Conductivity &sigma)
      : distinct_{integrate_whole(sets.grid, sigma)}, which_(cover.elements.size()) {
    for (std::size_t k = 0; k < which_.size(); ++k) {
      if (!cover.is_cut[k])
        continue;
      const auto cut_by = [&](Index domain) -> const CutIntegrals & {
        return integrals[domain - 1][find_cut(sets.cells[domain - 1], cover.elements[k])];
      };
      VolumeIntegrals own = distinct_[0];
      if (cover.domain != bath_domain)
        own = cut_by(cover.domain).inside;
      else
        for (const Index domain : cells_at(sets, cover.elements[k]))
          own -= cut_by(domain).displaced;
      which_[k] = static_cast<Index>(distinct_.size());
      distinct_.push_back(own);
    }
  }

  const VolumeIntegrals &operator[](std::size_t k) const { return distinct_[which_[k]]; }

private:
  std::vector<VolumeIntegrals> distinct_;
  std::vector<Index> which_;
};

Stiffness sum_cover(const Cover &cover, const Elements &elements) {
  const std::size_t corners = cover.corners;
  return sum_elements(cover.size(), cover.unknowns, corners, Rows::as_summed,
                      [&](std::size_t first, std::size_t last, const AddElement &add) {
                        for (std::size_t k = first; k < last; ++k)
                          add(std::span(elements[k].stiffness).first(corners * corners),
                              std::span(elements[k].volume).first(corners));
                      });
}

/// σ h ∫ [∂u/∂n]² over the sides of cut elements, by the trapezoidal rule: the squares of second
/// differences along the grid's lines. It ties a sliver's unknowns to their neighbours'.
SparseMatrix ghost_penalty(const LevelSets &sets, const Cover &cover, const Conductivity &sigma) {
  const BackgroundGrid &grid = sets.grid;
  const Point &h = grid.spacing;
  constexpr double difference[] = {1, -2, 1};
  std::vector<Triplet> terms;
  for (int axis = 0; axis < grid.dimension; ++axis) {
    const double weight = ghost_strength * sigma[axis] * h[0] * h[1] * h[2] / (h[axis] * h[axis]) *
                          2 / grid.corner_count();
    for (std::size_t k = 0; k < cover.elements.size(); ++k) {
      const Index next = cover.next(sets, k, axis);
      if (next == no_index || !(cover.is_cut[k] || cover.is_cut[next]))
        continue;
      for (std::size_t c = 0; c < cover.corners; ++c) {
        if (c >> axis & 1)
          continue;
        const Index line[] = {cover.unknowns_of(k)[c], cover.unknowns_of(next)[c],
                              cover.unknowns_of(next)[c | 1U << axis]};
        for (int i = 0; i < 3; ++i)
          for (int j = 0; j < 3; ++j)
            terms.push_back({line[i], line[j], weight * difference[i] * difference[j]});
      }
    }
  }
  return from_triplets(cover.size(), cover.size(), terms);
}

} // namespace

Stiffness assemble(const LevelSets &sets, const Cover &cover,
                   std::span<const std::vector<CutIntegrals>> integrals,
                   const Conductivity &sigma) {
  Stiffness stiffness = sum_cover(cover, Elements(sets, cover, integrals, sigma));
  stiffness.matrix = sum(stiffness.matrix, ghost_penalty(sets, cover, sigma));
  return stiffness;
}

} // namespace emi::cut
