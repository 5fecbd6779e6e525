#include "fd/domain_checks.h"
#include "fd/grids.h"

namespace emi::test {
namespace {

/// The unit cube, as a cell or as the bath, with the other beside it.
Tissue unit_cube(const std::array<std::size_t, 3> &voxels, bool is_cell) {
  return tissue_of(sampled({voxels[0], voxels[1], voxels[2] + 1},
                           {1.0 / voxels[0], 1.0 / voxels[1], 1.0 / voxels[2]},
                           [&](const Point &p) -> Index { return (p[2] < 1) == is_cell ? 1 : 0; }));
}

TEST(GridAssembler, KeepsItsIdentitiesOnRandomVoxels) {
  const std::vector<std::string> settings{"Conductivity/Intracellular=1,2,3",
                                          "Conductivity/Extracellular=7,5,4"};
  const Schema schema = simulation_schema();
  const Medium medium = read_medium(Parameters::from_text(schema, "", settings).root(), false);
  std::mt19937 random(3);
  for (int trial = 0; trial < 20; ++trial)
    expect_identities(tissue_of(random_grid(random, 6), settings), medium);
  // A long bath is laid out along other axes.
  expect_identities(
      tissue_of(sampled({40, 2, 3}, {1, 1, 1}, [](const Point &p) -> Index { return p[0] < 3; }),
                settings),
      medium);
}

TEST(GridAssembler, IsOfSecondOrderInCellAndBath) {
  for (const bool is_cell : {true, false}) {
    const auto errors = [&](std::size_t n) {
      const Tissue tissue = unit_cube({n, 2 * n, 2}, is_cell);
      return errors_in_unit_box(*tissue.space->assembler(is_cell ? 0 : 1), {2, 3, 5});
    };
    const std::array coarse = errors(8), fine = errors(16);
    for (std::size_t k = 0; k < coarse.size(); ++k)
      EXPECT_NEAR(std::log2(coarse[k] / fine[k]), 2, 0.02) << k;
  }
}

TEST(GridAssembler, DriftsIonsToBoltzmannsDistribution) {
  const Tissue tissue = unit_cube({16, 1, 1}, false);
  const auto bath = tissue.space->assembler(1);
  const Vector c = drifted(*bath, field_on(*bath, [](const Point &p) { return p[0]; }), 2, 2000);
  const Vector exact =
      field_on(*bath, [](const Point &p) { return std::exp(-p[0]) / -std::expm1(-1.0); });
  // The decay is too steep by h²/12 and the total too large by as much: 5.2e-4 at x = 1, which is
  // 0.58 from the centre of mass. The slowest mode has decayed by exp(-20).
  for (std::size_t i = 0; i < c.size(); ++i)
    EXPECT_NEAR(c[i], exact[i], 5.5e-4 * exact[i]);
}

TEST(GridAssembler, RefusesAFullTensorAndTheOriginalStencil) {
  const Tissue tissue = unit_cube({2, 2, 2}, true);
  const auto cell = tissue.space->assembler(0);
  EXPECT_TRUE(refuses([&] { cell->drift({2, 2, 2, 1}, Vector(cell->size())); }, {"diagonal"}));
  const Tissue original = lattice({"Finite differences/Stencil=original"});
  EXPECT_TRUE(refuses([&] { original.space->assembler(0); }, {"Stencil = box"}));
}

} // namespace
} // namespace emi::test
