#include <emi/deal_ii.h>

#include <support/support.h>

#include <deal.II/fe/fe_values.h>
#include <deal.II/grid/grid_generator.h>

namespace emi::test {
namespace {

/// A box of 60 µm with cell 7 in its middle third, and the boundary id 5.
template <int dim>
void make_box(dealii::Triangulation<dim> &triangulation, bool of_simplices) {
  if (of_simplices)
    dealii::GridGenerator::subdivided_hyper_cube_with_simplices(triangulation, 3, 0, 60);
  else
    dealii::GridGenerator::subdivided_hyper_cube(triangulation, 3, 0, 60);
  for (const auto &element : triangulation.active_cell_iterators()) {
    bool is_inside = true;
    for (int axis = 0; axis < dim; ++axis)
      is_inside = is_inside && std::abs(element->center()[axis] - 30) < 10;
    element->set_material_id(is_inside ? 7 : 0);
    for (const auto &face : element->face_iterators())
      if (face->at_boundary())
        face->set_boundary_id(5);
  }
}

/// With equal conductivities and a membrane that is no obstacle, the harmonic function on the
/// boundary is the solution everywhere, and the elements hold it exactly.
template <int dim>
void expect_exact_solution(bool of_simplices, int degree) {
  SCOPED_TRACE(std::to_string(dim) + "D, degree " + std::to_string(degree));
  dealii::Triangulation<dim> triangulation;
  make_box(triangulation, of_simplices);
  const auto exact = [&](const dealii::Point<dim> &p) {
    return degree == 1 ? p[0] - 2 * p[1] : (p[0] * p[0] - p[1] * p[1]) / 60;
  };
  Simulator simulator(Simulator::Input{
      .keys = {{"Geometry/Mesh/Extracellular tags", "0"},
               {"Finite elements/Degree", std::to_string(degree)},
               {"Conductivity/Intracellular", "20"},
               {"Membrane/Model", "passive"},
               {"Membrane/Capacitance", "1e7"},
               {"Boundary/Fixed faces", "5"},
               {"Boundary/Potential", degree == 1 ? "x - 2 * y" : "(x^2 - y^2) / 60"},
               {"Solver/Coupling", "monolithic"},
               {"Solver/Tolerance", "1e-7"},
               {"Time/Step", "1e-3"},
               {"Time/End", "1e-3"}},
      .mesh = deal_ii::to_mesh(triangulation)});
  for (const std::int64_t domain : {Simulator::bath, std::int64_t{7}}) {
    deal_ii::Solution<dim> u(simulator, domain);
    simulator.advance(1e-3);
    u.update(simulator);
    const auto &fe = u.dof_handler().get_fe();
    dealii::FEValues<dim> fe_values(
        u.mapping(), fe, fe.reference_cell().template get_gauss_type_quadrature<dim>(2),
        dealii::update_values | dealii::update_quadrature_points | dealii::update_JxW_values);
    std::vector<double> values(fe_values.n_quadrature_points);
    double volume = 0, error = 0;
    for (const auto &element : u.dof_handler().active_cell_iterators()) {
      fe_values.reinit(element);
      fe_values.get_function_values(u.values(), values);
      for (const unsigned int q : fe_values.quadrature_point_indices()) {
        volume += fe_values.JxW(q);
        error = std::max(error, std::abs(values[q] - exact(fe_values.quadrature_point(q))));
      }
    }
    const double cell = std::pow(20, dim);
    EXPECT_NEAR(volume, domain == 7 ? cell : std::pow(60, dim) - cell, 1e-6);
    // The membrane charges to I Δt / C, which is 4e-5 mV.
    EXPECT_LT(error, 1e-3);
  }
}

TEST(DealII, EachDomainsSolutionIsExactWhereTheElementsAre) {
  for (const bool of_simplices : {false, true})
    for (const int degree : {1, 2}) {
      expect_exact_solution<2>(of_simplices, degree);
      expect_exact_solution<3>(of_simplices, degree);
    }
}

TEST(DealII, GivesTheDomainsOfEveryOtherMethodToo) {
  for (const Simulator::Keys &keys : std::vector<Simulator::Keys>{
           {},
           {{"Method", "finite elements"}, {"Finite elements/Formulation", "mixed"}},
           {{"Method", "finite elements"}, {"Grading/Interface refinements", "1"}}}) {
    const Simulator simulator(source_path("tests/output/small_strand.prm"), keys);
    const deal_ii::Solution<3> u(simulator, 2);
    EXPECT_NEAR(dealii::GridTools::volume(u.dof_handler().get_triangulation()), 28 * 8 * 8, 1e-6);
    EXPECT_NEAR(u.values().mean_value(), simulator.get("v")[0], 1e-9);
  }
}

TEST(DealII, RefusesHangingNodesAndAnotherDimension) {
  dealii::Triangulation<2> triangulation;
  EXPECT_TRUE(refuses([&] { deal_ii::to_mesh(triangulation); }, {"no elements"}));
  make_box(triangulation, false);
  triangulation.begin_active()->set_refine_flag();
  triangulation.execute_coarsening_and_refinement();
  EXPECT_TRUE(refuses([&] { deal_ii::to_mesh(triangulation); }, {"hanging nodes", "Grading"}));
  const Simulator simulator(source_path("tests/output/small_strand.prm"));
  EXPECT_TRUE(refuses([&] { const deal_ii::Solution<2> u(simulator, 1); }, {"3 dimensions"}));
}

} // namespace
} // namespace emi::test
