#include "grids.h"

#include <emi/stepping/simulation.h>

#include <cmath>
#include <map>

namespace emi::test {

Schema simulation_schema() {
  Schema schema;
  declare_geometry(schema);
  declare_medium(schema);
  declare_finite_differences(schema);
  declare_simulation(schema);
  return schema;
}

Tissue tissue_of(const Section &root) {
  Log log;
  return discretise_finite_differences(build_geometry(root, log), read_medium(root, true), root,
                                       log);
}

Tissue lattice(const std::vector<std::string> &overrides) {
  std::vector<std::string> all{"Geometry/Lattice/Cells=1"};
  for (const std::string &entry : overrides)
    all.push_back(entry.find('/') == std::string::npos ? "Geometry/Lattice/" + entry : entry);
  const Schema schema = simulation_schema();
  return tissue_of(Parameters::from_text(schema, "", all).root());
}

Tissue tissue_of(VoxelGrid grid, const std::vector<std::string> &overrides) {
  const Schema schema = simulation_schema();
  const Section root = Parameters::from_text(schema, "", overrides).root();
  Log log;
  return discretise_finite_differences({std::move(grid)}, read_medium(root, false), root, log);
}

VoxelGrid sampled(const std::array<std::size_t, 3> &size, const Point &spacing,
                  const std::function<Index(const Point &)> &label) {
  VoxelGrid grid{.size = size, .spacing = spacing};
  std::map<Index, Index> domains{{0, bath_domain}};
  for (std::size_t k = 0; k < size[2]; ++k)
    for (std::size_t j = 0; j < size[1]; ++j)
      for (std::size_t i = 0; i < size[0]; ++i) {
        grid.domain.push_back(
            label({(i + 0.5) * spacing[0], (j + 0.5) * spacing[1], (k + 0.5) * spacing[2]}));
        domains.try_emplace(grid.domain.back());
      }
  for (auto &[number, domain] : domains)
    if (number != 0) {
      grid.cell_numbers.push_back(number);
      domain = static_cast<Index>(grid.cell_numbers.size());
    }
  for (Index &domain : grid.domain)
    domain = domains[domain];
  return grid;
}

VoxelGrid random_grid(std::mt19937 &random, std::size_t longest_side) {
  const auto side = [&] { return 1 + random() % longest_side; };
  const auto spacing = [&] { return 0.5 + 0.25 * static_cast<double>(random() % 8); };
  const std::size_t bath_share = 1 + random() % 12;
  Index count = 0;
  const auto label = [&](const Point &) -> Index {
    return ++count <= 2 ? count - 1 : random() % 16 < bath_share ? 0 : 1 + random() % 3;
  };
  VoxelGrid grid = sampled({1 + side(), side(), side()}, {spacing(), spacing(), spacing()}, label);
  grid.origin = {-3, 0.25, 7};
  return grid;
}

std::vector<Point> positions(const Tissue &tissue) {
  std::vector<Point> result(tissue.size(), {NAN, NAN, NAN});
  for (const Region region : {Region::intracellular, Region::extracellular})
    for (std::size_t k = 0; k < tissue.space->piece_count(region); ++k) {
      const Piece piece = tissue.space->piece(region, k);
      for (std::size_t n = 0; n < piece.nodes.size(); ++n)
        result.at(piece.values.index[n]) = piece.nodes[n];
    }
  return result;
}

SparseMatrix grounded_matrix(const Bath &bath) {
  SparseMatrix a = bath.matrix();
  std::vector<char> fixed(bath.size), pinned(bath.size);
  for (const Index i : bath.fixed)
    fixed[i] = 1;
  for (const Bath::Pocket &pocket : bath.pockets)
    pinned[pocket.unknowns[0]] = 1;
  for (std::size_t i = 0; i < a.rows(); ++i)
    for (std::size_t e = a.start[i]; e < a.start[i + 1]; ++e)
      if (fixed[i] || fixed[a.column[e]])
        a.value[e] = 0;
      else if (pinned[i] && a.column[e] == i)
        a.value[e] *= 2;
  return a;
}

} // namespace emi::test
