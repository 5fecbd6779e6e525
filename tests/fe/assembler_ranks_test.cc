// Runs on several ranks, each of which also builds the whole tissue.
#include "fd/domain_checks.h"
#include "fe/box_meshes.h"

#include <emi/fe/distributed.h>
#include <emi/parallel/mpi_ranks.h>
#include <emi/tissue/distribution.h>

namespace emi::test {
namespace {

/// v · A u for the three matrices, summed over this rank's cells and its rows of the bath.
std::array<double, 3> own_integrals(const Tissue &tissue) {
  std::array<double, 3> sums{};
  for (std::size_t d = 0; d <= tissue.cells.size(); ++d) {
    if (d < tissue.cells.size() && !owns_cell(tissue, d))
      continue;
    const auto domain = tissue.space->assembler(d);
    const auto wave = [&](const Point &k) {
      return field_on(*domain, [&](const Point &p) { return 2 + std::sin(dot(k, p)); });
    };
    const Vector u = wave({1, 2, 3}), v = wave({1.1, 2, 2.5}), w = wave({0.5, 0.3, 1});
    sums[0] += form(v, domain->mass(), u);
    sums[1] += form(v, domain->stiffness({1, 2, 3}, w), u);
    sums[2] += form(v, domain->drift({3, 2, 1}, u), w);
  }
  return sums;
}

TEST(SharedAssembler, SumsToThatOfOneProcess) {
  const Communicator &ranks = mpi_ranks();
  ASSERT_GT(ranks.size(), 1);
  Schema schema;
  for (const auto declare :
       {declare_geometry, declare_medium, declare_finite_elements, declare_grading})
    declare(schema);
  for (const ElementType type : element_types)
    for (const std::vector<std::string> &settings :
         {std::vector<std::string>{"Finite elements/Degree=1"},
          {"Finite elements/Degree=2"},
          {"Grading/Interface refinements=1", "Grading/Layers=1"}}) {
      if (is_simplex(type) && settings[0].starts_with("Grading"))
        continue;
      const TaggedMesh mesh = box_mesh(type, {7, 5, 4}, [&](const Point &p) -> Index {
        return !is_within(type, p, {1, 1, 1}, {5, 3, 2}) ? bath_domain : p[0] < 3 ? 1 : 2;
      });
      Discretised whole(mesh, "", settings);
      const Parameters parameters = Parameters::from_text(schema, "", settings);
      const Section root = parameters.root();
      const SharedTissue share = discretise_on_ranks(
          ranks, [&] { return Geometry{mesh}; }, read_medium(root, false), root, whole.log);
      const std::array expected = own_integrals(whole.tissue), own = own_integrals(share.tissue);
      for (std::size_t k = 0; k < own.size(); ++k)
        EXPECT_NEAR(ranks.sum(own[k]) / expected[k], 1, 1e-11)
            << static_cast<int>(type) << settings[0];
    }
}

} // namespace
} // namespace emi::test
