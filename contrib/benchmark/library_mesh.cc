// What deal.II needs to hold the 3D mesh of a case, with unknowns of degree 1:
//
//   library_mesh FILE.prm ['Section/Key=value' ...]
//
// Its numbering, its sparsity patterns and its point search all stand on these two objects. They
// get the least that could serve: one continuous function in place of one for each domain.
#include "case_main.h"

#include <emi/geometry/geometry.h>
#include <emi/parallel/threads.h>
#include <emi/simulator/schema.h>

#include <deal.II/dofs/dof_handler.h>
#include <deal.II/fe/fe_q.h>
#include <deal.II/fe/fe_simplex_p.h>
#include <deal.II/grid/tria.h>
#include <fmt/core.h>

#include <ctime>

namespace emi {
namespace {

void measure(const TaggedMesh &mesh, const dealii::FiniteElement<3> &element) {
  std::vector<dealii::Point<3>> vertices;
  for (const auto &[x, y, z] : mesh.nodes)
    vertices.emplace_back(x, y, z);
  const auto corners = static_cast<unsigned>(corner_count(mesh.type));
  std::vector<dealii::CellData<3>> elements(mesh.element_count(), {corners});
  for (std::size_t e = 0; e < elements.size(); ++e)
    for (unsigned v = 0; v < corners; ++v)
      elements[e].vertices[v] = mesh.element(e)[is_simplex(mesh.type) ? v : vtk_corner(v)];

  const std::clock_t start = std::clock();
  dealii::Triangulation<3> triangulation;
  triangulation.create_triangulation(vertices, elements, {});
  dealii::DoFHandler<3> dofs(triangulation);
  dofs.distribute_dofs(element);
  fmt::print("{} elements: {:.1f} s, and {:.0f} MB that stay\n", elements.size(),
             static_cast<double>(std::clock() - start) / CLOCKS_PER_SEC,
             static_cast<double>(triangulation.memory_consumption() + dofs.memory_consumption()) /
                 1e6);
}

void run(const std::string &file, const std::vector<std::string> &overrides) {
  const ThreadScope threads(1);
  const Parameters parameters = Parameters::from_file(full_schema(), file, overrides);
  Log log;
  const Geometry geometry = build_geometry(parameters.root(), log);
  const auto *grid = std::get_if<VoxelGrid>(&geometry.shape);
  const TaggedMesh mesh =
      grid != nullptr ? to_hexahedra(*grid) : std::get<TaggedMesh>(geometry.shape);
  if (mesh.type == ElementType::tetrahedron)
    measure(mesh, dealii::FE_SimplexP<3>(1));
  else if (mesh.type == ElementType::hexahedron)
    measure(mesh, dealii::FE_Q<3>(1));
  else
    throw std::runtime_error("this benchmark takes only a 3D mesh");
}

} // namespace
} // namespace emi

int main(int argc, char **argv) {
  return emi::case_main("library_mesh", argc, argv, emi::run);
}
