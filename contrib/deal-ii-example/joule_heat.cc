// The heat that a field pulse leaves in a round cell, in the manner of deal.II's tutorial.
//
// A cell of radius R lies in a bath of radius B, in two dimensions. From t = 0 the bath's rim is
// held at u_e = -E x. Current runs through the cell until its membrane is charged, and heats it at
// the rate
//
//     P(t) = ∫ σ_i |∇u_i|² dx.
//
// emi knows nothing of P. We make the mesh with deal.II, let emi step it, and integrate P ourselves
// after each step. A passive membrane has an exact answer to compare with: the field in the cell is
// uniform, and decays with the time constant
//
//     τ = R C (1 / σ_i + k / σ_e),   k = (B² - R²) / (B² + R²),
//
// towards the v = V cos θ that stops the current, V = 2 E R B² / (B² + R²). Charging a capacitor
// turns as much energy into heat as it stores, ½ C V² π R, and the cell takes its resistance's
// share of that.

#include <emi/deal_ii.h>

#include <deal.II/base/quadrature_lib.h>
#include <deal.II/fe/fe_values.h>
#include <deal.II/grid/grid_generator.h>
#include <deal.II/grid/manifold_lib.h>

#include <iostream>

namespace {
using namespace dealii;

constexpr double cell_radius = 10, bath_radius = 40; // µm
constexpr double field = 0.1;                        // mV/µm
constexpr double sigma_i = 5, sigma_e = 20;          // mS/cm
constexpr types::material_id bath_id = 0, cell_id = 1;

// The mesh is a disc and a ring around it. Their material ids tell emi which is the cell.
void make_grid(Triangulation<2> &triangulation) {
  Triangulation<2> disc, ring;
  GridGenerator::hyper_ball_balanced(disc, {}, cell_radius);
  GridGenerator::hyper_shell(ring, {}, cell_radius, bath_radius, 8);
  for (const auto &element : disc.active_cell_iterators())
    element->set_material_id(cell_id);
  for (const auto &element : ring.active_cell_iterators())
    element->set_material_id(bath_id);
  GridGenerator::merge_triangulations(disc, ring, triangulation, 1e-8);

  for (const auto &element : triangulation.active_cell_iterators())
    if (element->material_id() == bath_id)
      element->set_all_manifold_ids(0);
  triangulation.set_manifold(0, PolarManifold<2>());
  triangulation.refine_global(4);
}

// The simulator is set up by the keys of a .prm file. The triangulation takes the place of the
// mesh's file, and is not needed afterwards.
emi::Simulator make_simulator(const std::string &degree) {
  Triangulation<2> triangulation;
  make_grid(triangulation);
  emi::Simulator::Input input;
  input.mesh = emi::deal_ii::to_mesh(triangulation);
  input.keys = {{"Geometry/Mesh/Extracellular tags", std::to_string(bath_id)},
                {"Finite elements/Degree", degree},
                {"Conductivity/Intracellular", std::to_string(sigma_i)},
                {"Conductivity/Extracellular", std::to_string(sigma_e)},
                {"Membrane/Model", "passive"},
                {"Boundary/Potential", std::to_string(-field) + " * x"},
                {"Solver/Tolerance", "1e-7"},
                {"Time/Step", "0.002 us"},
                {"Time/End", "2 us"}};
  return emi::Simulator(std::move(input));
}

// This is the usual loop over elements, on the DoFHandler and the vector that emi gives us. With
// mS/cm and mV, and per cm of depth, the power is in nW.
double power(const emi::deal_ii::Solution<2> &u_i) {
  const FiniteElement<2> &fe = u_i.dof_handler().get_fe();
  FEValues<2> fe_values(u_i.mapping(), fe, QGauss<2>(fe.degree + 1),
                        update_gradients | update_JxW_values);
  std::vector<Tensor<1, 2>> gradients(fe_values.n_quadrature_points);
  double total = 0;
  for (const auto &element : u_i.dof_handler().active_cell_iterators()) {
    fe_values.reinit(element);
    fe_values.get_function_gradients(u_i.values(), gradients);
    for (const unsigned int q : fe_values.quadrature_point_indices())
      total += sigma_i * gradients[q].norm_square() * fe_values.JxW(q);
  }
  return total;
}

// In pJ for each cm of depth, with C = 1 µF/cm².
double exact_heat() {
  const double r2 = cell_radius * cell_radius, b2 = bath_radius * bath_radius;
  const double v = 2 * field * cell_radius * b2 / (b2 + r2);
  const double stored = 0.5 * v * v * numbers::PI * cell_radius * 1e-4;
  return stored / (1 + (b2 - r2) / (b2 + r2) * sigma_i / sigma_e);
}

} // namespace

// An argument of 2 asks for quadratic elements.
int main(int argc, char **argv) try {
  emi::Simulator simulator = make_simulator(argc > 1 ? argv[1] : "1");
  emi::deal_ii::Solution<2> u_i(simulator, cell_id);

  double heat = 0, last_time = 0;
  simulator.on_step([&](const emi::Simulator &now) {
    u_i.update(now);
    heat += power(u_i) * (now.time() - last_time);
    last_time = now.time();
  });
  simulator.advance(simulator.end_time());

  std::cout << "The cell has " << u_i.dof_handler().n_dofs() << " degrees of freedom.\n"
            << "Heat: " << heat << " pJ/cm\nExact: " << exact_heat() << " pJ/cm\n";
} catch (const std::exception &error) {
  std::cerr << error.what() << "\n";
  return 1;
}
