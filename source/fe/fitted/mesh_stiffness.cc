#include <emi/fe/mesh_stiffness.h>

#include "element.h"
#include "elements/weak_forms.h"

namespace emi {

SparseMatrix stiffness_of_mesh(const TaggedMesh &mesh, const Conductivity &conductivity) {
  const Rule rule = stiffness_rule(mesh.type, 1);
  const auto integrate = [&](std::size_t first, std::size_t last, const AddElement &add) {
    ElementValues values(mesh.type, 1, ElementValues::Kind::gradients, rule);
    ElementNodes nodes;
    ElementIntegrals integrals;
    for (std::size_t e = first; e < last; ++e) {
      if (values.reinit(gather(mesh.nodes, mesh.element(e), nodes)))
        integrals.integrate(values, conductivity);
      add(integrals.matrix, integrals.volume);
    }
  };
  return sum_elements(mesh.nodes.size(), mesh.corners, corner_count(mesh.type), Rows::balanced,
                      integrate)
      .matrix;
}

} // namespace emi
