#include "cut_space.h"

#include "simplices.h"

#include <emi/tissue/domain_assembler.h>

#include <algorithm>

namespace emi::cut {
namespace {

/// In elements. The grid's membrane lies this near the true one unless it is sharply curved, so a
/// point typed on the true one is on both sides.
constexpr double membrane_tolerance = 0.1;
constexpr std::size_t elements_in_piece = 32768;

void add_interpolation(const Cover &cover, std::size_t k, const Point &local, Trace &trace) {
  const CornerValues weights = basis(local);
  for (std::size_t c = 0; c < cover.corners; ++c)
    if (weights[c] != 0) {
      trace.index.push_back(cover.first_unknown + cover.unknowns_of(k)[c]);
      trace.weight.push_back(weights[c]);
    }
  trace.start.push_back(trace.index.size());
}

class CutSpace final : public SearchedSpace {
public:
  CutSpace(LevelSets sets, std::vector<Cover> covers, std::vector<Agglomerates> agglomerates)
      : sets_(std::move(sets)), covers_(std::move(covers)), agglomerates_(std::move(agglomerates)) {
    for (const Cover &cover : covers_)
      for (std::size_t begin = 0; begin < cover.elements.size(); begin += elements_in_piece)
        (cover.domain == bath_domain ? bath_runs_ : cell_runs_).push_back({cover.domain, begin});
  }

  /// The distance is in elements.
  DomainSpace::Located nearest(Region region, const Point &point) const override {
    DomainSpace::Located best{.distance = INFINITY};
    const BackgroundGrid &grid = sets_.grid;
    Point at{};
    for (int axis = 0; axis < grid.dimension; ++axis) {
      at[axis] = (point[axis] - grid.origin[axis]) / grid.spacing[axis];
      if (!(std::abs(at[axis] / grid.size[axis] - 0.5) <= 0.5 + 1e-5))
        return best;
    }
    for (int c = 0; c < grid.corner_count(); ++c) {
      BackgroundGrid::Indices indices{};
      Point local{}, inside{};
      for (int axis = 0; axis < grid.dimension; ++axis) {
        const double shifted = at[axis] + (c >> axis & 1 ? 1 : -1) * membrane_tolerance;
        indices[axis] = std::clamp(static_cast<int>(shifted), 0, grid.size[axis] - 1);
        local[axis] = at[axis] - indices[axis];
        inside[axis] = std::clamp(local[axis], 0.0, 1.0);
      }
      const Index element = grid.node(indices);
      for (const Index domain :
           region == Region::extracellular ? std::vector{bath_domain} : cells_at(sets_, element)) {
        const Index k = covers_[domain].find(element);
        if (k == no_index)
          continue;
        if (const double gap = norm(local - inside) + distance(domain, element, inside);
            gap < std::min(best.distance, membrane_tolerance)) {
          best = {{.start = {0}}, gap};
          add_interpolation(covers_[domain], k, local, best.trace);
        }
      }
    }
    return best;
  }

  std::size_t piece_count(Region region) const override { return runs(region).size(); }

  Piece piece(Region region, std::size_t k) const override {
    const auto [domain, begin] = runs(region)[k];
    const Cover &cover = covers_[domain];
    const bool is_membrane = region == Region::membrane;
    Simplices simplices =
        clip_elements(sets_, cover, begin,
                      std::min(begin + elements_in_piece, cover.elements.size()), is_membrane);

    constexpr ElementType types[] = {ElementType::line, ElementType::triangle,
                                     ElementType::tetrahedron};
    Piece piece{.type = types[sets_.grid.dimension - (is_membrane ? 2 : 1)],
                .corners = std::move(simplices.corners),
                .values = {.start = {0}}};
    if (domain != bath_domain)
      piece.cell.assign(piece.corners.size() / corner_count(piece.type), domain - 1);
    for (const auto &[in_cover, local] : simplices.nodes) {
      const Index element = cover.elements[in_cover];
      piece.nodes.push_back(sets_.grid.position(element, local));
      if (is_membrane) {
        const auto [x, y, z] = sets_.grid.indices(element);
        add_interpolation(agglomerates_[domain - 1], find_cut(sets_.cells[domain - 1], element),
                          Point{1.0 * x, 1.0 * y, 1.0 * z} + local, piece.values);
      } else {
        add_interpolation(cover, in_cover, local, piece.values);
      }
    }
    return piece;
  }

  std::unique_ptr<DomainAssembler> assembler(std::size_t) const override {
    refuse_assembler("cut finite elements", "Use finite elements on a mesh.");
  }

  void mark_needed(const std::vector<bool> &, std::vector<bool> &is_needed) const override {
    const Cover &bath = covers_[bath_domain];
    for (const Index unknown : bath.unknowns)
      is_needed[bath.first_unknown + unknown] = true;
  }

private:
  struct Run {
    Index domain;
    std::size_t begin;
  };

  const std::vector<Run> &runs(Region region) const {
    return region == Region::extracellular ? bath_runs_ : cell_runs_;
  }

  /// To first order and in elements, from a point of an element to the domain's part of it.
  double distance(Index domain, Index element, const Point &local) const {
    double furthest = 0;
    for (const Index other : cells_at(sets_, element)) {
      const LevelSets::Cell &cell = sets_.cells[other - 1];
      const Index cut = find_cut(cell, element);
      if (cut == no_index || (domain != bath_domain && other != domain))
        continue;
      const CornerValues &level = cell.cuts[cut].level;
      const double outside =
          value_at(level, local) / (norm(gradient_at(sets_.grid.dimension, level, local)) + 1e-300);
      furthest = std::max(furthest, domain == bath_domain ? -outside : outside);
    }
    return furthest;
  }

  LevelSets sets_;
  std::vector<Cover> covers_;
  std::vector<Agglomerates> agglomerates_;
  std::vector<Run> bath_runs_, cell_runs_;
};

} // namespace

std::unique_ptr<SearchedSpace> make_cut_space(LevelSets sets, std::vector<Cover> covers,
                                              std::vector<Agglomerates> agglomerates) {
  return std::make_unique<CutSpace>(std::move(sets), std::move(covers), std::move(agglomerates));
}

} // namespace emi::cut
