#include "deal_ii_assembly.h"

#include <deal.II/base/multithread_info.h>
#include <deal.II/dofs/dof_accessor.h>
#include <deal.II/dofs/dof_handler.h>
#include <deal.II/fe/fe_q.h>
#include <deal.II/fe/fe_simplex_p.h>
#include <deal.II/fe/fe_values.h>
#include <deal.II/grid/tria.h>

#include <mutex>

namespace emi {
namespace {

/// The corner, in VTK's order, at one of deal.II's vertices.
std::size_t corner_at(ElementType type, unsigned vertex) {
  return is_simplex(type) ? vertex : vtk_corner(vertex);
}

/// If `detached`, each element has vertices of its own.
template <int dim>
void triangulate(const Submesh &submesh, bool detached, dealii::Triangulation<dim> &triangulation) {
  const auto corners = static_cast<unsigned>(corner_count(submesh.type));
  std::vector<dealii::Point<dim>> vertices(detached ? submesh.corners.size()
                                                    : submesh.nodes.size());
  std::vector<dealii::CellData<dim>> elements(submesh.element_count(), {corners});
  for (unsigned e = 0; e < elements.size(); ++e)
    for (unsigned v = 0; v < corners; ++v) {
      const Index node = submesh.element(e)[corner_at(submesh.type, v)];
      const unsigned vertex = detached ? e * corners + v : node;
      elements[e].vertices[v] = vertex;
      for (int axis = 0; axis < dim; ++axis)
        vertices[vertex][axis] = submesh.nodes[node][axis];
    }
  triangulation.create_triangulation(vertices, elements, {});
}

template <int dim>
class ElementIntegrals {
public:
  ElementIntegrals(const dealii::FiniteElement<dim> &element, const Conductivity &conductivity)
      : size_(element.n_dofs_per_cell()),
        values_(element.reference_cell().template get_default_linear_mapping<dim, dim>(), element,
                element.reference_cell().template get_gauss_type_quadrature<dim>(
                    element.reference_cell().is_simplex() ? 1 : 2),
                dealii::update_values | dealii::update_gradients | dealii::update_JxW_values),
        stiffness_(size_ * size_), volume_(size_) {
    for (int i = 0; i < dim; ++i)
      for (int j = 0; j < dim; ++j)
        conductivity_[i][j] = conductivity[i == j ? i : i + j + 2];
  }

  void integrate(const typename dealii::Triangulation<dim>::cell_iterator &element) {
    values_.reinit(element);
    std::ranges::fill(stiffness_, 0);
    std::ranges::fill(volume_, 0);
    for (unsigned q = 0; q < values_.n_quadrature_points; ++q) {
      const double weight = std::abs(values_.JxW(q));
      for (unsigned i = 0; i < size_; ++i) {
        const dealii::Tensor<1, dim> current = weight * (conductivity_ * values_.shape_grad(i, q));
        volume_[i] += weight * values_.shape_value(i, q);
        for (unsigned j = 0; j <= i; ++j)
          stiffness_[i * size_ + j] += current * values_.shape_grad(j, q);
      }
    }
  }

  void add_to(Stiffness &sum, std::span<const Index> rows) const {
    SparseMatrix &a = sum.matrix;
    for (unsigned i = 0; i < size_; ++i) {
      sum.volume[rows[i]] += volume_[i];
      for (unsigned j = 0; j < size_; ++j) {
        std::size_t k = a.start[rows[i]];
        while (a.column[k] != rows[j])
          ++k;
        a.value[k] += stiffness_[std::max(i, j) * size_ + std::min(i, j)];
      }
    }
  }

private:
  unsigned size_;
  dealii::FEValues<dim> values_;
  dealii::Tensor<2, dim> conductivity_;
  std::vector<double> stiffness_, volume_;
};

template <int dim>
std::unique_ptr<dealii::FiniteElement<dim>> linear_element(const dealii::ReferenceCell &kind) {
  if (kind.is_simplex())
    return std::make_unique<dealii::FE_SimplexP<dim>>(1);
  return std::make_unique<dealii::FE_Q<dim>>(1);
}

template <int dim>
void add_integrals(const Submesh &submesh, const Conductivity &conductivity, Stiffness &sum) {
  // Neighbouring quadrilaterals must agree with deal.II on the direction of their common edge.
  // Detached ones have none, and their nodes join them again below.
  dealii::Triangulation<dim> triangulation;
  triangulate(submesh, submesh.type == ElementType::quadrilateral, triangulation);
  const auto element = linear_element<dim>(triangulation.begin_active()->reference_cell());
  dealii::DoFHandler<dim> dofs(triangulation);
  dofs.distribute_dofs(*element);

  ElementIntegrals<dim> integrals(*element, conductivity);
  std::vector<Index> node_of_dof(dofs.n_dofs()), rows(element->n_dofs_per_cell());
  std::vector<dealii::types::global_dof_index> indices(rows.size());
  typename dealii::Triangulation<dim>::cell_iterator integrated;
  for (const auto &cell : dofs.active_cell_iterators()) {
    if (cell->index() == 0 || !cell->is_translation_of(integrated)) {
      integrated = cell;
      integrals.integrate(integrated);
    }
    const std::span<const Index> corners = submesh.element(cell->index());
    for (const unsigned v : cell->vertex_indices())
      node_of_dof[cell->vertex_dof_index(v, 0)] = corners[corner_at(submesh.type, v)];
    cell->get_dof_indices(indices);
    std::ranges::transform(indices, rows.begin(), [&](auto dof) { return node_of_dof[dof]; });
    integrals.add_to(sum, rows);
  }
}

} // namespace

void add_element_integrals(const Submesh &submesh, const Conductivity &conductivity,
                           Stiffness &sum) {
  // The caller's threads are enough, and deal.II's rounding depends on the number of its own.
  static std::once_flag limited;
  std::call_once(limited, [] { dealii::MultithreadInfo::set_thread_limit(1); });
  if (dimension_of(submesh.type) == 2)
    add_integrals<2>(submesh, conductivity, sum);
  else
    add_integrals<3>(submesh, conductivity, sum);
}

} // namespace emi
