#include "fd/domain_checks.h"
#include "fe/cell_pair.h"
#include "support/support.h"

#include <emi/stepping/simulation.h>

#include <numeric>
#include <random>

namespace emi::test {
namespace {

using Field = std::function<double(const Point &)>;

const std::vector<std::string> adaptive{"Adaptivity/Interval = 1", "Adaptivity/Tolerance = 1e-6"};

/// Of each unknown, read from the drawn nodes that do not hang.
std::vector<Point> positions(const Tissue &tissue) {
  std::vector<Point> result(tissue.size());
  for (const Region region : {Region::intracellular, Region::extracellular}) {
    const Piece piece = tissue.space->piece(region, 0);
    for (std::size_t k = 0; k < piece.nodes.size(); ++k)
      piece.values.for_terms(k, [&](Index unknown, double weight) {
        if (weight == 1)
          result[unknown] = piece.nodes[k];
      });
  }
  return result;
}

std::vector<double> sampled(std::span<const Point> points, const Field &field) {
  std::vector<double> values;
  for (const Point &point : points)
    values.push_back(field(point));
  return values;
}

/// Shows the mesh a potential that is rough where `depth` is positive, and zero elsewhere.
std::optional<TissueChange> adapt_to(Discretised &made, const Field &depth, bool may_coarsen) {
  made.mesh->observe(sampled(positions(made.tissue), [&](const Point &p) {
    return depth(p) > 0 ? 2 + std::sin(1e3 * dot(p, {1.3, 2.9, 4.7})) : 0;
  }));
  return made.mesh->adapt(made.tissue, may_coarsen, made.log);
}

std::size_t hanging_nodes(const Piece &piece) {
  std::size_t count = 0;
  for (std::size_t k = 0; k < piece.nodes.size(); ++k)
    count += piece.values.start[k + 1] - piece.values.start[k] > 1 ? 1 : 0;
  return count;
}

std::size_t disc_points(const Tissue &tissue) {
  return tissue.interface.size() - tissue.interface.membrane_points;
}

TEST(HangingNodes, OnAMembraneAndADiscLeaveTheOrderAtTwo) {
  for (const auto &[type, coarse] :
       {std::pair{ElementType::quadrilateral, 24}, {ElementType::hexahedron, 8}}) {
    const auto error = [&, type = type](int n) {
      CellPair pair({type, n}, {2, 1, 1.5, 0.6, -0.4, 0.3}, adaptive);
      Discretised &made = pair.made();
      const std::size_t before = disc_points(made.tissue);
      // The refined part ends on an oblique plane through both cells and their disc.
      const Field depth = [&](const Point &p) {
        return dot(p, {0.2, 1, 0.3}) - (dimension_of(type) == 2 ? 0.6 : 0.75) - 2.0 / n;
      };
      made.tissue = adapt_to(made, depth, false).value().tissue;
      EXPECT_GT(disc_points(made.tissue), before);
      EXPECT_LT(disc_points(made.tissue), std::pow(n + 1, dimension_of(type) - 1));
      if (type == ElementType::hexahedron) {
        EXPECT_GT(hanging_nodes(made.tissue.space->piece(Region::membrane, 0)), 0U);
      }
      return pair.potential_error(pair.solve(10, 3));
    };
    // The margin is that of the uniform meshes' test.
    EXPECT_NEAR(std::log2(error(coarse) / error(2 * coarse)), 2, 0.15) << plural_name(type);
  }
}

/// Two cells with a disc, in a box whose sides are no powers of two.
class RandomForest : public testing::TestWithParam<int> {
protected:
  Index domain_at(const Point &p) const {
    return !is_within(type, p, {2, 2, 1}, {5, 4, 3}) ? bath_domain : p[0] < 3 ? 1 : 2;
  }

  Discretised make() {
    std::vector<std::string> settings = adaptive;
    settings.insert(settings.end(), {"Adaptivity/Refinements = 2", "Grading/Layers = 1",
                                     "Conductivity/Extracellular = 4"});
    if (GetParam() % 3 != 0) {
      settings.emplace_back("Grading/Interface refinements = " +
                            std::to_string(GetParam() % 3 - 1));
      TaggedMesh mesh = box_mesh(type, {6, 5, 4}, [&](const Point &p) { return domain_at(p); });
      return {Geometry{shuffled(mesh, random())}, "", settings};
    }
    VoxelGrid grid{.size = {9 + random() % 15, 6 + random() % 15, 4 + random() % 9},
                   .spacing = {1, 1, 1},
                   .cell_numbers = {1, 2}};
    const auto [nx, ny, nz] = grid.size;
    for (std::size_t k = 0; k < nx * ny * nz; ++k) {
      const std::array at{k % nx, k / nx % ny, k / nx / ny};
      grid.domain.push_back(domain_at({at[0] + 0.5, at[1] + 0.5, at[2] + 0.5}));
    }
    settings.emplace_back("Grading/Bath coarsenings = 3");
    return {Geometry{grid}, "", settings};
  }

  /// A linear potential is in the space, and satisfies the equations away from the boundaries. So
  /// it does only if every hanging node is tied to the right neighbours.
  void expect_exact(const Tissue &tissue) {
    const std::vector<Point> at = positions(tissue);
    const std::vector<double> u = sampled(at, linear);
    std::vector<bool> is_inner(u.size(), true);
    for (const Trace *side : {&tissue.interface.inner, &tissue.interface.outer})
      for (const Index unknown : side->index)
        is_inner[unknown] = false;
    for (const Index unknown : tissue.bath->fixed)
      is_inner[tissue.intracellular_unknowns() + unknown] = false;
    const auto expect_balanced = [&](const SparseMatrix &a, std::size_t first) {
      std::vector<double> current(a.rows());
      multiply(a, std::span(u).subspan(first, a.rows()), current);
      double worst = 0;
      for (std::size_t i = 0; i < a.rows(); ++i)
        worst = std::max(worst, is_inner[first + i] ? std::abs(current[i]) : 0);
      EXPECT_LT(worst, 1e-10 * 4 * conductivity_scale);
      EXPECT_TRUE(transposed(a).value == a.value);
    };
    for (const Cell &cell : tissue.cells)
      expect_balanced(tissue.shapes[cell.shape], cell.first_unknown);
    expect_balanced(tissue.bath->matrix(), tissue.intracellular_unknowns());

    const bool is_flat = tissue.dimension == 2;
    const std::vector<double> &area = tissue.interface.area;
    const auto discs = area.begin() + std::ptrdiff_t(tissue.interface.membrane_points);
    EXPECT_NEAR(std::accumulate(area.begin(), discs, 0.0), is_flat ? 10 : 32, 1e-10);
    EXPECT_NEAR(std::accumulate(discs, area.end(), 0.0), is_flat ? 2 : 4, 1e-10);
    EXPECT_NEAR(tissue.cells[1].volume, is_flat ? 4 : 8, 1e-10);
    for (int k = 0; k < 20; ++k) {
      const Point p = random_point();
      const Region region = domain_at(p) == 0 ? Region::extracellular : Region::intracellular;
      EXPECT_NEAR(tissue.space->locate(region, p).value().value(0, u.data()), linear(p), 1e-10);
    }
  }

  void expect_carried(const Trace &map, std::span<const Point> from, std::span<const Point> to) {
    const std::vector<double> old = sampled(from, linear);
    ASSERT_EQ(map.size(), to.size());
    double worst = 0;
    for (std::size_t k = 0; k < to.size(); ++k)
      worst = std::max(worst, std::abs(map.value(k, old.data()) - linear(to[k])));
    EXPECT_LT(worst, 1e-12);
  }

  Point random_point() {
    std::uniform_real_distribution<double> share;
    return {6 * share(random), 5 * share(random), dimension_of(type) == 2 ? 0 : 4 * share(random)};
  }

  std::mt19937 random{static_cast<unsigned>(GetParam())};
  ElementType type = GetParam() % 3 == 2 ? ElementType::quadrilateral : ElementType::hexahedron;
  Field linear = [](const Point &p) { return 1 + dot(p, {0.3, -0.5, 0.7}); };
};

TEST_P(RandomForest, IsExactForALinearPotentialThroughRefiningAndCoarsening) {
  Discretised made = make();
  const std::size_t graded_size = made.tissue.size();
  expect_exact(made.tissue);
  made.mesh->observe(sampled(positions(made.tissue), linear));
  EXPECT_LT(made.mesh->largest_error(), 1e-12);

  for (int round = 0; round < 3; ++round) {
    const Point centre = random_point();
    TissueChange change = adapt_to(
                              made, [&](const Point &p) { return 0.9 - norm(p - centre); }, true)
                              .value();
    expect_carried(change.map.unknowns, positions(made.tissue), positions(change.tissue));
    expect_carried(change.map.points, made.tissue.interface.position,
                   change.tissue.interface.position);
    made.tissue = std::move(change.tissue);
    expect_exact(made.tissue);
  }
  EXPECT_GT(made.tissue.size(), graded_size);
  expect_identities(made.tissue, read_medium(made.parameters.root(), false));
  while (auto change = adapt_to(
             made, [](const Point &) { return 0; }, true))
    made.tissue = std::move(change->tissue);
  // What would save under a tenth of the elements is left.
  EXPECT_GE(made.tissue.size(), graded_size);
  EXPECT_LT(made.tissue.size(), 1.2 * graded_size);
}

INSTANTIATE_TEST_SUITE_P(Seeded, RandomForest, testing::Range(0, 7));

TaggedMesh two_cells(ElementType type) {
  return box_mesh(type, {10, 6, 6}, [&](const Point &p) -> Index {
    return !is_within(type, p, {1, 2, 2}, {9, 4, 4}) ? bath_domain : p[0] < 5 ? 1 : 2;
  });
}

TEST(ErrorEstimate, OfAParabolaIsItsErrorOfInterpolation) {
  for (const ElementType type : {ElementType::quadrilateral, ElementType::hexahedron}) {
    TaggedMesh mesh = two_cells(type);
    move_nodes(mesh, [](const Point &p) { return Point{3 * p[0], p[1], 2 * p[2]}; });
    Discretised made(shuffled(mesh, 1), "",
                     {"Adaptivity/Interval = 1", "Conductivity/Intracellular = 7, 2, 1",
                      "Conductivity/Extracellular = 7, 2, 1"});
    made.mesh->observe(sampled(positions(made.tissue), [](const Point &p) { return p[0] * p[0]; }));
    EXPECT_NEAR(made.mesh->largest_error(), 1.5 * 1.5, 1e-6);
  }
}

TEST(ErrorEstimate, LosesNoDigitsToTheRestingPotential) {
  Discretised made(two_cells(ElementType::hexahedron), "", adaptive);
  made.mesh->observe(std::vector<double>(made.tissue.size(), -85.123456789));
  EXPECT_EQ(made.mesh->largest_error(), 0);
}

TEST(GradedCells, ThatAreCopiesShareAMatrix) {
  const Discretised made(two_cells(ElementType::hexahedron), "",
                         {"Grading/Interface refinements = 2", "Grading/Layers = 1"});
  EXPECT_GT(hanging_nodes(made.tissue.space->piece(Region::intracellular, 0)), 0U);
  EXPECT_EQ(made.tissue.shapes.size(), 1U);
}

TEST(Grading, WarnsOfAnElectrodeInACoarseElementUntilItIsAFinePoint) {
  const auto warns = [](const std::string &fine_points) {
    const Discretised made(two_cells(ElementType::hexahedron), "",
                           {"Grading/Interface refinements = 2", "Grading/Layers = 1",
                            "Grading/Fine points = " + fine_points, "Stimulus tip/Current = 1",
                            "Stimulus tip/Position = 5.1, 0.4, 0.3"});
    return made.log.text().find("Warning: The electrode of Stimulus tip") != std::string::npos;
  };
  EXPECT_TRUE(warns("1, 5, 5"));
  EXPECT_FALSE(warns("1, 5, 5; 5.1, 0.4, 0.3"));
}

const std::string two_models = R"(
subsection Membrane
  set Model = hodgkin_huxley
  subsection Initial state
    set n = 0.2 + 0.02 * x
  end
end
subsection Membrane end
  set Model = passive
  set Where = x > 7.2
end
subsection Stimulus electrode
  set Current  = 0.01
  set Position = 2.3, 2.9, 3.2
end
subsection Time
  set End  = 1
  set Step = 0.01
end
subsection Solver
  set Tolerance = 1e-9
end
)";

TEST(ChangeOfMesh, CarriesTheStatesAndKeepsTheCurrentsInBalance) {
  Discretised made(two_cells(ElementType::hexahedron), two_models, adaptive);
  const Section root = made.parameters.root();
  const Interface &interface = made.tissue.interface;
  Simulation simulation(made.tissue, root, made.log);
  const auto gates = [&] {
    std::vector<double> n(interface.membrane_points, NAN);
    for (std::size_t p = 0; p < n.size(); ++p)
      if (interface.position[p][0] <= 7.2)
        n[p] = simulation.quantity_reader("n", p, {})();
    return n;
  };
  const auto charge = [&] {
    const std::span<const double> v = simulation.membrane_potential();
    return std::inner_product(v.begin(), v.end(), interface.area.begin(), 0.0);
  };
  for (int step = 0; step < 30; ++step)
    simulation.step(1);
  const std::vector<double> before = gates();
  const double charge_before = charge();

  TissueChange change = adapt_to(
                            made, [](const Point &p) { return p[1] + 0.1 * p[0] - 5; }, false)
                            .value();
  simulation.change_tissue(made.tissue, change, root, made.log);
  ASSERT_GT(hanging_nodes(made.tissue.space->piece(Region::membrane, 0)), 0U);
  EXPECT_DOUBLE_EQ(simulation.time(), 0.3);
  EXPECT_NEAR(charge(), charge_before, 1e-12 * std::abs(charge_before));
  const std::vector<double> after = gates();
  for (std::size_t p = 0; p < after.size(); ++p)
    if (!std::isnan(after[p])) {
      EXPECT_NEAR(after[p], change.map.points.value(p, before.data()), 1e-14);
      EXPECT_GT(after[p], 0.2 + 0.02 * interface.position[p][0] + 1e-3) << "it began anew";
    }

  simulation.step(1);
  double outward = 0;
  for (std::size_t p = 0; p < interface.membrane_points; ++p)
    outward += interface.area[p] * simulation.membrane_current(p);
  EXPECT_NEAR(outward / nanoampere, 0.01, 1e-7);
}

TEST(Grading, RefusesWhatItCannotGrade) {
  const auto attempt = [](ElementType type, const std::vector<std::string> &settings) {
    return [=] { const Discretised made(two_cells(type), "", settings); };
  };
  const std::string refine = "Grading/Interface refinements = 1";
  EXPECT_TRUE(refuses(attempt(ElementType::tetrahedron, {refine}), {"Grading/", "tetrahedra"}));
  EXPECT_TRUE(refuses(attempt(ElementType::triangle, adaptive), {"Adaptivity/", "triangles"}));
  const auto hexahedra = [&](const std::vector<std::string> &settings) {
    return attempt(ElementType::hexahedron, settings);
  };
  EXPECT_TRUE(refuses(hexahedra({refine, "Finite elements/Degree = 2"}), {"degree 1"}));
  EXPECT_TRUE(refuses(hexahedra({refine, "Finite elements/Formulation = mixed"}), {"primal"}));
  EXPECT_TRUE(refuses(hexahedra({"Grading/Bath coarsenings = 1"}), {"only a lattice or an image"}));
  EXPECT_TRUE(refuses(hexahedra({refine, "Grading/Fine points = 1, 1, 1; 1, 1, 7"}),
                      {"1, 1, 7", "outside"}));
  EXPECT_TRUE(refuses(hexahedra({"Adaptivity/Interval = 1", "Adaptivity/Refinements = 10",
                                 "Grading/Interface refinements = 9"}),
                      {"2^-19", "Refine less"}));
}

} // namespace
} // namespace emi::test
