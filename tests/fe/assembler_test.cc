#include "fd/domain_checks.h"
#include "fd/grids.h"
#include "fe/box_meshes.h"

#include <map>

namespace emi::test {
namespace {

const std::vector<std::string> tensors{"Conductivity/Intracellular=4,3,2,1,0.5,0.2",
                                       "Conductivity/Extracellular=9,8,7,-2,1,0.5"};

std::vector<std::string> with(std::vector<std::string> settings, const std::string &more) {
  settings.push_back(more);
  return settings;
}

/// Two equal cells with a disc.
TaggedMesh two_cells(ElementType type) {
  return box_mesh(type, {6, 4, 3}, [&](const Point &p) -> Index {
    return !is_within(type, p, {1, 1, 1}, {5, 3, 2}) ? bath_domain : p[0] < 3 ? 1 : 2;
  });
}

/// A cell that fills the unit square or cube, with its inner nodes moved, and bath at x > 1.
TaggedMesh unit_cell(ElementType type, int n) {
  TaggedMesh mesh =
      box_mesh(type, {n + 1, n, 1}, [&](const Point &p) -> Index { return p[0] < n; });
  move_nodes(mesh, [&](const Point &p) {
    const double x = p[0] / n, y = p[1] / n, bump = std::max(x * (1 - x), 0.0) * y * (1 - y);
    return Point{x + 0.5 * bump, y - 0.3 * bump, p[2]};
  });
  return mesh;
}

TEST(ElementAssembler, KeepsItsIdentitiesInEachLagrangeForm) {
  for (const ElementType type : element_types)
    for (const char *form : {"Degree=1", "Degree=2", "Formulation=multiplier"})
      for (const bool is_bent : {false, true}) {
        SCOPED_TRACE(testing::Message() << static_cast<int>(type) << form << is_bent);
        TaggedMesh mesh = shuffled(two_cells(type), 1);
        if (is_bent)
          move_nodes(mesh, [](const Point &p) {
            return p + 0.1 * Point{std::sin(p[1] * p[2]), std::sin(p[0] * p[1]), std::cos(p[0])};
          });
        const Discretised made(mesh, "", with(tensors, std::string("Finite elements/") + form));
        expect_identities(made.tissue, read_medium(made.parameters.root(), false));
      }
}

TEST(ElementAssembler, IsExactForLinearFieldsOnDistortedElements) {
  for (const ElementType type : element_types) {
    const Discretised made(unit_cell(type, 3), "");
    const auto cell = made.tissue.space->assembler(0);
    const Vector x = field_on(*cell, [](const Point &p) { return p[0]; });
    const Vector y = field_on(*cell, [](const Point &p) { return p[1]; });
    constexpr Conductivity t{2, 3, 5, 0.7};
    EXPECT_NEAR(form(x, cell->mass(), y), 0.25, 1e-13);
    EXPECT_NEAR(form(x, cell->stiffness(t, y), y), 0.7 / 2, 1e-13);
    EXPECT_NEAR(form(y, cell->drift(t, y), x), 3.0 / 2, 1e-13);
  }
}

TEST(ElementAssembler, ConvergesAtOneOrderAboveItsDegree) {
  for (const ElementType type : element_types)
    for (const int degree : {1, 2}) {
      const auto errors = [&](int n) {
        const Discretised made(unit_cell(type, n), "",
                               {"Finite elements/Degree=" + std::to_string(degree)});
        return errors_in_unit_box(*made.tissue.space->assembler(0), {2, 3, 5, 0.7});
      };
      const std::array coarse = errors(8), fine = errors(16);
      for (std::size_t k = 0; k < coarse.size(); ++k) {
        EXPECT_GT(std::log2(coarse[k] / fine[k]), degree + 0.9) << static_cast<int>(type) << k;
        EXPECT_LT(fine[k], degree == 1 ? 2e-3 : 2e-6);
      }
    }
}

TEST(ElementAssembler, MovesIonsRoundACellAsFiniteDifferencesDo) {
  // The largest difference between the two, at the nodes of a bath with a re-entrant edge.
  const auto difference = [](std::size_t n) {
    const VoxelGrid grid = sampled({n, n, 1}, {1.0 / n, 1.0 / n, 1}, [](const Point &p) -> Index {
      return p[0] > 0.5 && p[1] > 0.5;
    });
    const Tissue differences = tissue_of(grid);
    const Discretised elements(Geometry{grid}, "", {});
    std::map<Point, Vector> at_node;
    for (const Tissue *tissue : {&differences, &elements.tissue}) {
      const auto bath = tissue->space->assembler(1);
      const Vector potential = field_on(*bath, [](const Point &p) {
        return std::cos(2 * M_PI * p[0]) + 0.5 * std::cos(2 * M_PI * p[1]);
      });
      const Vector c = drifted(*bath, potential, 0.02, 200);
      const std::vector<Point> positions = bath->positions();
      for (std::size_t i = 0; i < c.size(); ++i)
        if (!std::isnan(positions[i][0]))
          at_node[positions[i]].push_back(c[i]);
      EXPECT_GT(largest(c), 1.5); // They did move.
    }
    double most = 0;
    for (const auto &[position, pair] : at_node)
      most = std::max(most, std::abs(pair.at(0) - pair.at(1)));
    return most;
  };
  const double coarse = difference(16), fine = difference(32);
  EXPECT_LT(fine, 0.01);
  EXPECT_NEAR(std::log2(coarse / fine), 2, 0.2);
}

TEST(ElementAssembler, IsRefusedByTheMixedForm) {
  const Discretised made(two_cells(ElementType::triangle), "",
                         {"Finite elements/Formulation=mixed"});
  EXPECT_TRUE(refuses([&] { made.tissue.space->assembler(0); }, {"mixed", "primal"}));
}

} // namespace
} // namespace emi::test
