#pragma once

// The door between a Simulator and deal.II. It is all templates, so that the library's own
// interface holds none of deal.II's types.

#include <emi/simulator.h>

#include <deal.II/dofs/dof_accessor.h>
#include <deal.II/dofs/dof_handler.h>
#include <deal.II/fe/fe_q.h>
#include <deal.II/fe/fe_simplex_p.h>
#include <deal.II/fe/mapping.h>
#include <deal.II/grid/grid_tools.h>
#include <deal.II/grid/tria.h>
#include <deal.II/lac/vector.h>

#include <algorithm>

#ifdef DEBUG
#error                                                                                             \
    "emi links deal.II's release library, and a process can hold only one. Build in release mode."
#endif

namespace emi {
inline namespace v1 {
namespace deal_ii {

/// From deal.II's order of an element's or a face's corners to VTK's, and back.
inline std::size_t reordered(std::size_t corner, bool is_hypercube) {
  return is_hypercube && corner % 4 >= 2 ? corner ^ 1U : corner;
}

/// The active elements of a triangulation, for Simulator::Input. Each material id is the bath's tag
/// or a cell's number, and each boundary id but 0 is a surface tag.
template <int dim>
Simulator::Mesh to_mesh(const dealii::Triangulation<dim> &triangulation) {
  const auto refuse = [](const std::string &cause) { throw InputError({"Triangulation"}, cause); };
  if (triangulation.n_active_cells() == 0)
    refuse("it has no elements.");
  if (triangulation.get_reference_cells().size() != 1)
    refuse("it has elements of several kinds. Use one kind.");
  const bool is_hypercube = triangulation.all_reference_cells_are_hyper_cube();

  Simulator::Mesh mesh;
  mesh.dimension = dim;
  mesh.corners = triangulation.begin_active()->n_vertices();
  for (const dealii::Point<dim> &vertex : triangulation.get_vertices())
    for (int axis = 0; axis < dim; ++axis)
      mesh.points.push_back(vertex[axis]);
  const auto add_corners = [&](const auto &object, std::vector<std::int64_t> &corners) {
    for (std::size_t k = 0; k < object->n_vertices(); ++k)
      corners.push_back(object->vertex_index(reordered(k, is_hypercube)));
  };
  for (const auto &element : triangulation.active_cell_iterators()) {
    if (element->is_artificial())
      refuse("this rank holds only a part of it. Pass one that each rank holds whole.");
    add_corners(element, mesh.elements);
    mesh.tags.push_back(element->material_id());
    for (const auto &face : element->face_iterators()) {
      if (face->has_children())
        refuse("it has hanging nodes. Pass a conforming mesh, and refine it with the Grading "
               "section.");
      if (face->at_boundary() && face->boundary_id() != 0) {
        add_corners(face, mesh.faces);
        mesh.face_tags.push_back(face->boundary_id());
      }
    }
  }
  return mesh;
}

/// u_i in one cell, or u_e in the bath, as a finite-element function on that domain alone.
template <int dim>
class Solution {
public:
  /// `domain` is a cell's number, or Simulator::bath.
  Solution(const Simulator &simulator, std::int64_t domain) : domain_(domain) {
    const Simulator::DomainMesh mesh = simulator.mesh(domain);
    if (mesh.dimension != dim)
      throw InputError({}, "the tissue has " + std::to_string(mesh.dimension) +
                               " dimensions, and this Solution has " + std::to_string(dim) + ".");
    if (mesh.elements.empty())
      throw InputError({}, "this rank holds no part of that domain.");
    const bool is_hypercube = mesh.corners > dim + 1;
    make_triangulation(mesh, is_hypercube);
    dof_handler_.reinit(triangulation_);
    if (is_hypercube)
      dof_handler_.distribute_dofs(dealii::FE_Q<dim>(mesh.degree));
    else
      dof_handler_.distribute_dofs(dealii::FE_SimplexP<dim>(mesh.degree));
    match_nodes(mesh);
    update(simulator);
  }

  /// Takes the simulator's present potential.
  void update(const Simulator &simulator) {
    const std::vector<double> potential = simulator.potential(domain_);
    if (potential.size() != node_count_)
      throw InputError({}, "the mesh is no longer that of this Solution. Make a new one.");
    values_.reinit(node_of_.size());
    for (std::size_t dof = 0; dof < node_of_.size(); ++dof)
      values_[dof] = potential[node_of_[dof]];
  }

  const dealii::DoFHandler<dim> &dof_handler() const { return dof_handler_; }
  /// In mV; lengths are in um.
  const dealii::Vector<double> &values() const { return values_; }
  const dealii::Mapping<dim> &mapping() const {
    return dof_handler_.get_fe().reference_cell().template get_default_linear_mapping<dim, dim>();
  }

private:
  static dealii::Point<dim> point(const std::array<double, 3> &node) {
    dealii::Point<dim> result;
    for (int axis = 0; axis < dim; ++axis)
      result[axis] = node[axis];
    return result;
  }

  void make_triangulation(const Simulator::DomainMesh &mesh, bool is_hypercube) {
    std::vector<dealii::Point<dim>> vertices;
    vertices.reserve(mesh.nodes.size());
    for (const auto &node : mesh.nodes)
      vertices.push_back(point(node));
    std::vector<dealii::CellData<dim>> elements;
    for (std::size_t at = 0; at < mesh.elements.size(); at += mesh.nodes_per_element) {
      dealii::CellData<dim> &element = elements.emplace_back(mesh.corners);
      for (std::size_t k = 0; k < mesh.corners; ++k)
        element.vertices[k] = mesh.elements[at + reordered(k, is_hypercube)];
    }
    dealii::SubCellData no_faces;
    dealii::GridTools::delete_unused_vertices(vertices, elements, no_faces);
    if (is_hypercube)
      dealii::GridTools::consistently_order_cells(elements);
    triangulation_.create_triangulation(vertices, elements, no_faces);
  }

  /// Each degree of freedom is the node of its element that is nearest to its support point.
  void match_nodes(const Simulator::DomainMesh &mesh) {
    node_count_ = mesh.nodes.size();
    node_of_.resize(dof_handler_.n_dofs());
    const auto &support = dof_handler_.get_fe().get_unit_support_points();
    std::vector<dealii::types::global_dof_index> dofs(support.size());
    for (const auto &element : dof_handler_.active_cell_iterators()) {
      element->get_dof_indices(dofs);
      const std::size_t *nodes = &mesh.elements[element->index() * mesh.nodes_per_element];
      for (std::size_t k = 0; k < dofs.size(); ++k) {
        const dealii::Point<dim> at = mapping().transform_unit_to_real_cell(element, support[k]);
        node_of_[dofs[k]] = *std::min_element(nodes, nodes + mesh.nodes_per_element,
                                              [&](std::size_t a, std::size_t b) {
                                                return at.distance_square(point(mesh.nodes[a])) <
                                                       at.distance_square(point(mesh.nodes[b]));
                                              });
      }
    }
  }

  std::int64_t domain_;
  dealii::Triangulation<dim> triangulation_;
  dealii::DoFHandler<dim> dof_handler_;
  dealii::Vector<double> values_;
  std::size_t node_count_ = 0;
  std::vector<std::size_t> node_of_;
};

} // namespace deal_ii
} // namespace v1
} // namespace emi
