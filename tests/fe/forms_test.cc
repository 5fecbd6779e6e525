#include "fe/cell_pair.h"
#include "support/support.h"

#include <emi/base/text.h>
#include <emi/geometry/local_nodes.h>
#include <emi/geometry/topology.h>
#include <emi/stepping/simulation.h>

#include <algorithm>
#include <map>
#include <numeric>

namespace emi::test {
namespace {

using Settings = std::vector<std::string>;

const std::string quadratic = "Finite elements/Degree = 2",
                  multiplier = "Finite elements/Formulation = multiplier",
                  mixed = "Finite elements/Formulation = mixed";
constexpr Conductivity tensor{2, 1, 1.5, 0.6, -0.4, 0.3};

/// In units where the box, C_m and σ are about 1, so that 1e-6 is far stiffer than 1e-6 ms is.
StepSolver solve_step(CellPair &pair, double dt,
                      const CouplingSettings &settings = {.tolerance = 1e-8}) {
  return pair.solve(1 / dt, 0.5 / dt + 3, settings);
}

class FormOrder : public testing::TestWithParam<ElementType> {
protected:
  /// Between n and 2 n elements across. The error is sampled, and the meshes are not quite
  /// asymptotic: hence the margin.
  void expect_order(double order, const Settings &form, int n, double bend = 0) const {
    CellPair coarse({GetParam(), n, bend}, tensor, form),
        fine({GetParam(), 2 * n, bend}, tensor, form);
    for (const double dt : steps) {
      SCOPED_TRACE(fmt::format("{}, step {}", join(form), dt));
      const StepSolver a = solve_step(coarse, dt), b = solve_step(fine, dt);
      std::vector<double> ratios{coarse.potential_error(a) / fine.potential_error(b)};
      if (form.back() == mixed)
        ratios.push_back(coarse.current_error(a) / fine.current_error(b));
      for (const double ratio : ratios) {
        EXPECT_NEAR(std::log2(ratio), order, margin);
        fmt::print("{}, step {}: order {:.2f}\n", join(form), dt, std::log2(ratio));
      }
    }
  }

  const bool is_flat = dimension_of(GetParam()) == 2;
  std::vector<double> steps{1, 1e-6};
  double margin = 0.25;
};

TEST_P(FormOrder, IsThreeAtDegreeTwoOnCurvedMembranes) {
  expect_order(3, {quadratic}, is_flat ? 16 : 4, 0.06);
}

TEST_P(FormOrder, IsTwoWithAMultiplier) {
  expect_order(2, {multiplier}, is_flat ? 16 : 8);
}

TEST_P(FormOrder, IsOneForTheMixedFormsPotentialAndCurrent) {
  expect_order(1, {mixed}, is_flat ? 16 : 4);
}

class LongFormOrder : public FormOrder {};

TEST_P(LongFormOrder, HoldsForEveryFormOnFinerMeshesAtEveryStep) {
  steps = {1, 1e-2, 1e-4, 1e-6};
  margin = 0.15;
  const int n = is_flat ? 32 : 8;
  expect_order(2, {"Finite elements/Degree = 1"}, 2 * n);
  expect_order(3, {quadratic}, n);
  expect_order(2, {multiplier}, 2 * n);
  expect_order(3, {quadratic, multiplier}, n, 0.06);
  expect_order(1, {mixed}, n);
  expect_order(1, {"Finite elements/Mixed form = single-dimensional", mixed}, n);
}

/// From zero to 1e-8, with multigrid in the bath and in the cells. The solver turns to the whole
/// matrix only after 40 iterations, so that cannot hide here.
void expect_bounded_iterations(ElementType type, const std::vector<int> &sizes,
                               const std::vector<double> &steps) {
  for (const std::string &form : {quadratic, multiplier, mixed})
    for (const int n : sizes) {
      CellPair pair({type, n}, tensor, {form, "Solver/Extracellular = multigrid"});
      std::string counts;
      for (const double dt : steps) {
        const StepSolver solved =
            solve_step(pair, dt, {.tolerance = 1e-8, .largest_cell_factor = 0});
        EXPECT_LE(solved.statistics->coupling_iterations, 35U)
            << form << ", n " << n << ", step " << dt;
        counts += fmt::format("{} ", solved.statistics->coupling_iterations);
      }
      fmt::print("{}, n = {}: iterations {}\n", form, n, counts);
    }
}

TEST(FormSolver, NeedsBoundedIterationsAsTheMeshAndTheStepShrink) {
  expect_bounded_iterations(ElementType::triangle, {16, 64}, {1, 1e-3, 1e-6});
  expect_bounded_iterations(ElementType::tetrahedron, {8}, {1e-6});
}

TEST_P(LongFormOrder, ComesWithBoundedIterations) {
  expect_bounded_iterations(GetParam(), is_flat ? std::vector{16, 64, 256} : std::vector{8, 16, 24},
                            {1, 1e-2, 1e-4, 1e-6});
}

const auto name_of = [](const auto &info) { return plural_name(info.param); };
INSTANTIATE_TEST_SUITE_P(On, FormOrder, testing::ValuesIn(element_types), name_of);
INSTANTIATE_TEST_SUITE_P(LongOn, LongFormOrder, testing::ValuesIn(element_types), name_of);

/// In a box of 8, cells of 2 x 4 x 4 that share a disc at x = 4.
TaggedMesh two_cells(ElementType type) {
  return box_mesh(type, {8, 8, 8}, [&](const Point &p) -> Index {
    return !is_within(type, p, {2, 2, 2}, {6, 6, 6}) ? bath_domain : p[0] < 4 ? 1 : 2;
  });
}

void roughen(TaggedMesh &mesh, double amount) {
  move_nodes(mesh, [&](const Point &p) {
    const double phase = dot(p, {17, 29, 43});
    return p + amount * Point{std::sin(phase), std::sin(2 * phase), std::sin(3 * phase)};
  });
}

bool logs(const TaggedMesh &mesh, const std::string &form, const std::string &words) {
  return Discretised(mesh, "", {form}).log.text().find(words) != std::string::npos;
}

/// The potentials after a few steps with an electrode of 1 nA.
std::vector<double> with_electrode(Discretised &made) {
  Simulation simulation(made.tissue, made.parameters.root(), made.log);
  while (!simulation.finished())
    simulation.step(simulation.end_time());
  std::vector<double> u(made.tissue.size());
  simulation.potentials(u);
  return u;
}

Settings electrode_settings(ElementType type, double tolerance) {
  return {mixed,
          "Membrane/Model = passive",
          "Stimulus tip/Current = 1",
          dimension_of(type) == 2 ? "Stimulus tip/Position = 3.3, 4.6"
                                  : "Stimulus tip/Position = 3.3, 4.6, 3.5",
          "Solver/Extracellular = multigrid",
          fmt::format("Solver/Tolerance = {}", tolerance),
          "Time/End = 0.03",
          "Time/Step = 0.01"};
}

TEST(MixedForm, BalancesTheCurrentInEveryElementToTheSolversTolerance) {
  for (const ElementType type : element_types)
    for (const double tolerance : {1e-5, 1e-10}) {
      TaggedMesh mesh = two_cells(type);
      roughen(mesh, 0.1);
      Discretised made(mesh, "", electrode_settings(type, tolerance));
      const Tissue &tissue = made.tissue;
      const std::vector<double> u = with_electrode(made);
      const SparseMatrix bath = tissue.bath->matrix();
      const Point tip{3.3, 4.6, mesh.dimension() == 2 ? 0 : 3.5};
      const Index fed = tissue.space->locate(Region::intracellular, tip).value().index.at(0);
      for (std::size_t e = 0; e < mesh.element_count(); ++e) {
        // An element's row sums the currents out through its faces.
        const Cell *cell =
            mesh.domain[e] == bath_domain ? nullptr : &tissue.cells[mesh.domain[e] - 1];
        const SparseMatrix &a = cell ? tissue.shapes[cell->shape] : bath;
        const std::size_t first = cell ? cell->first_unknown : tissue.intracellular_unknowns();
        const Index own = tissue.space
                              ->locate(cell ? Region::intracellular : Region::extracellular,
                                       element_centroid(mesh, e))
                              .value()
                              .index.at(0);
        double out = 0, conductance = 0;
        for (std::size_t k = a.start[own - first]; k < a.start[own - first + 1]; ++k) {
          out += a.value[k] * (u[first + a.column[k]] - u[own]);
          conductance = std::max(conductance, a.value[k]);
        }
        ASSERT_NEAR(out, own == fed ? nanoampere : 0, tolerance * conductance)
            << plural_name(type) << e;
      }
    }
}

TEST(MixedForm, DrawsACurrentThatLeavesEachTetrahedronAsItEntersTheNext) {
  TaggedMesh mesh = two_cells(ElementType::tetrahedron);
  roughen(mesh, 0.1);
  Discretised made(mesh, "", electrode_settings(mesh.type, 1e-10));
  const std::vector<double> u = with_electrode(made);
  // Without a source the current is constant in a simplex. With one, each face has a further
  // quarter of it.
  std::map<std::array<long long, 3>, std::vector<double>> through;
  for (const Region region : {Region::intracellular, Region::extracellular}) {
    const Piece piece = made.tissue.space->piece(region, 0);
    const TaggedMesh drawn{.nodes = piece.nodes, .corners = piece.corners};
    for (std::size_t e = 0; e < piece.corners.size() / 4; ++e)
      for (std::size_t side = 0; side < 4; ++side) {
        const Face face = face_of(drawn, e, side);
        const Point at = 1e6 * face_centre(drawn, face);
        const auto density = [&](int axis) { return piece.current.value(3 * e + axis, u.data()); };
        through[{std::llround(at[0]), std::llround(at[1]), std::llround(at[2])}].push_back(
            face_area(drawn, face) *
            dot(face_normal(drawn, face), {density(0), density(1), density(2)}) / nanoampere);
      }
  }
  int at_electrode = 0;
  double to_ground = 0;
  for (const auto &[centre, currents] : through) {
    const double net = std::reduce(currents.begin(), currents.end());
    if (currents.size() == 1)
      to_ground += net;
    else
      EXPECT_NEAR(net, net < -0.1 ? (++at_electrode, -0.25) : 0, 1e-8);
  }
  EXPECT_EQ(at_electrode, 4);
  EXPECT_NEAR(to_ground, 1, 1e-8);
}

TEST(MixedForm, WarnsOfHexahedraOnWhichItIsInconsistent) {
  for (const double roughness : {0.0, 0.3}) {
    TaggedMesh mesh = two_cells(ElementType::hexahedron);
    move_nodes(mesh, [](const Point &p) { return Point{p[0] + 0.5 * p[1], p[1], 2 * p[2]}; });
    roughen(mesh, roughness);
    EXPECT_EQ(logs(mesh, mixed, "parallelepipeds"), roughness > 0);
  }
}

TEST(Forms, KeepAreasTagsFieldsAndCopiesInAnyNumbering) {
  for (const ElementType type : element_types)
    for (const std::string &form : {quadratic, multiplier, mixed}) {
      SCOPED_TRACE(plural_name(type) + ", " + form);
      // Two like cells, on the same side of the box's centre, and so cut into simplices alike.
      TaggedMesh mesh = shuffled(box_mesh(type, {12, 3, 3},
                                          [&](const Point &p) -> Index {
                                            return is_within(type, p, {1, 1, 1}, {2, 2, 2})   ? 1
                                                   : is_within(type, p, {3, 1, 1}, {4, 2, 2}) ? 2
                                                                                              : 0;
                                          }),
                                 11);
      mesh.node_fields = {{"height"}};
      for (const Point &node : mesh.nodes)
        mesh.node_fields[0].values.push_back(0.1 * node[1]);
      for (const Face &face : find_topology(mesh).interfaces)
        if (face_centre(mesh, face)[0] == 1) {
          mesh.tagged_face_corners.insert(mesh.tagged_face_corners.end(), face.nodes().begin(),
                                          face.nodes().end());
          mesh.face_tags.push_back(9);
        }
      const Discretised made(mesh, "", {form, "Boundary/Fixed faces = none"});
      const Tissue &tissue = made.tissue;
      const Interface &interface = tissue.interface;
      const auto total = [](const std::vector<double> &x) {
        return std::reduce(x.begin(), x.end());
      };
      EXPECT_EQ(tissue.shapes.size(), 1U);
      EXPECT_NEAR(tissue.cells[1].volume, 1, 1e-12);
      EXPECT_NEAR(tissue.cells[1].centroid[0], 3.5, 1e-12);
      EXPECT_GT(std::ranges::min(interface.area), 0);
      EXPECT_NEAR(total(interface.area), 4 * mesh.dimension(), 1e-12);
      EXPECT_NEAR(total(interface.surfaces.at(0).area), 1, 1e-12);
      EXPECT_NEAR(total(tissue.bath->pockets.at(0).volume), (mesh.dimension() == 2 ? 36 : 108) - 2,
                  1e-10);
      for (std::size_t p = 0; p < interface.size(); ++p)
        ASSERT_NEAR(interface.fields[0].values[p], 0.1 * interface.position[p][1], 1e-12);

      // The copy's potentials are those of its own matrix: in a bath like the cells, and with
      // membranes that hardly resist, a uniform field passes through undisturbed.
      Discretised held(mesh, "", {form, "Conductivity/Extracellular = 4"});
      StepSolver solver(held);
      for (std::size_t p = 0; p < interface.size(); ++p)
        solver.weight[p] = 1e10 * interface.area[p];
      const auto field = [](const Point &p) { return dot(p, {1, -2, 0.5}); };
      for (const Point &at : held.tissue.bath->fixed_position)
        solver.fixed_values.push_back(field(at));
      solver.step(1);
      for (const Region region : {Region::intracellular, Region::extracellular}) {
        const Piece piece = held.tissue.space->piece(region, 0);
        for (std::size_t node = 0; node < piece.nodes.size(); ++node)
          ASSERT_NEAR(piece.values.value(node, solver.u.data()), field(piece.nodes[node]), 1e-4);
      }
    }
}

TEST(FormInput, WhatIsNotOfferedIsRefusedWithTheNearestThatIs) {
  TaggedMesh mesh = two_cells(ElementType::triangle);
  EXPECT_TRUE(refuses(
      [&] {
        Discretised(mesh, "", {mixed, quadratic});
      },
      {"Degree", "lowest order", "Degree = 1", "multiplier"}));

  const LocalNodes local(mesh.type);
  for (std::size_t e = 0; e < mesh.element_count(); ++e)
    for (std::size_t k = 3; k < 6; ++k)
      mesh.curved_nodes.push_back(
          middle_of(local.sets[k], [&](int c) { return mesh.nodes[mesh.element(e)[c]]; }));
  EXPECT_FALSE(logs(mesh, quadratic, "only its corners"));
  EXPECT_TRUE(logs(mesh, mixed, "only its corners"));
  mesh.curved_nodes[0] = mesh.nodes[mesh.element(0)[2]];
  EXPECT_TRUE(refuses([&] { Discretised(mesh, "", {quadratic}); }, {"folds over", "Degree = 1"}));
}

TEST(FormInput, APieceOfACellThatHangsByANodeHasNoContactInTheMixedForm) {
  const TaggedMesh mesh =
      box_mesh(ElementType::quadrilateral, {3, 2, 1}, [](const Point &p) -> Index {
        return p[0] < 1 ? bath_domain : (p[0] < 2) == (p[1] < 1) ? 1 : no_index;
      });
  EXPECT_NO_THROW(Discretised(mesh, "", {quadratic}));
  EXPECT_TRUE(refuses([&] { Discretised(mesh, "", {mixed}); }, {"cell 1", "shares no face"}));
}

} // namespace
} // namespace emi::test
