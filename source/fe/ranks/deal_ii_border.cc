#include "deal_ii_border.h"

#include "elements/deal_ii_threads.h"

#include <emi/parallel/mpi_handle.h>

#include <deal.II/distributed/fully_distributed_tria.h>
#include <deal.II/dofs/dof_accessor.h>
#include <deal.II/dofs/dof_handler.h>
#include <deal.II/fe/fe_q.h>
#include <deal.II/fe/fe_simplex_p.h>

namespace emi {
namespace {

template <int dim>
dealii::TriangulationDescription::Description<dim, dim> describe(MPI_Comm ranks,
                                                                 const Border &border) {
  dealii::TriangulationDescription::Description<dim, dim> description;
  description.comm = ranks;
  description.settings = dealii::TriangulationDescription::default_setting;
  description.smoothing = dealii::Triangulation<dim>::none;
  for (const Point &node : border.nodes) {
    dealii::Point<dim> &vertex = description.coarse_cell_vertices.emplace_back();
    for (int axis = 0; axis < dim; ++axis)
      vertex[axis] = node[axis];
  }
  description.coarse_cell_index_to_coarse_cell_id.assign(border.number.begin(),
                                                         border.number.end());
  description.cell_infos.resize(1);
  for (std::size_t e = 0; e < border.number.size(); ++e) {
    const std::size_t count = corner_count(border.type);
    const std::span corners(&border.corners[e * count], count);
    description.coarse_cells.emplace_back().vertices.assign(corners.begin(), corners.end());
    auto &info = description.cell_infos[0].emplace_back();
    info.id = dealii::CellId(border.number[e], std::vector<std::uint8_t>()).to_binary<dim>();
    info.subdomain_id = info.level_subdomain_id = border.owner[e];
    info.manifold_id = dealii::numbers::flat_manifold_id;
    info.manifold_line_ids.fill(dealii::numbers::flat_manifold_id);
    info.manifold_quad_ids.fill(dealii::numbers::flat_manifold_id);
  }
  return description;
}

template <int dim>
BorderNumbers number_nodes(MPI_Comm ranks, const Border &border,
                           const dealii::FiniteElement<dim> &element) {
  dealii::parallel::fullydistributed::Triangulation<dim> triangulation(ranks);
  triangulation.create_triangulation(describe<dim>(ranks, border));
  dealii::DoFHandler<dim> dofs(triangulation);
  dofs.distribute_dofs(element);
  BorderNumbers numbers{std::vector<Index>(border.nodes.size()), dofs.n_locally_owned_dofs()};
  for (const auto &cell : dofs.active_cell_iterators())
    if (!cell->is_artificial())
      for (const unsigned v : cell->vertex_indices())
        numbers.of_node[cell->vertex_index(v)] = cell->vertex_dof_index(v, 0);
  return numbers;
}

} // namespace

BorderNumbers number_border(const Communicator &ranks, const Border &border) {
  const DealIiOnOneThread serial;
  BorderNumbers numbers;
  with_mpi(ranks, [&](MPI_Comm handle) {
    if (border.type == ElementType::triangle)
      numbers = number_nodes<2>(handle, border, dealii::FE_SimplexP<2>(1));
    else if (border.type == ElementType::tetrahedron)
      numbers = number_nodes<3>(handle, border, dealii::FE_SimplexP<3>(1));
    else
      numbers = number_nodes<3>(handle, border, dealii::FE_Q<3>(1));
  });
  return numbers;
}

} // namespace emi
