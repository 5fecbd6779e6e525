#include "tree_source.h"

#include "fitted/mesh_of.h"
#include "ranks/scatter.h"

#include <emi/fe/graded_mesh.h>

#include <fmt/core.h>

namespace emi {

Trees::Source checked_source(Geometry geometry, const Section &root, Log &log) {
  const TaggedMesh *mesh = std::get_if<TaggedMesh>(&geometry.shape);
  if (mesh != nullptr && mesh->type != ElementType::quadrilateral &&
      mesh->type != ElementType::hexahedron)
    read_grading(root).request->fail(fmt::format(
        "only quadrilaterals and hexahedra can be graded or adapted, and this mesh has {}. Have "
        "the mesher grade it, or use Geometry/Refinements.",
        mesh->dimension() == 2 ? "triangles" : "tetrahedra"));
  check_geometry(geometry, root.place());
  if (mesh != nullptr && !mesh->curved_nodes.empty())
    log.warn("The mesh is of second order, but a graded or adaptive mesh uses only its corners. "
             "Geometry/Refinements follows its curves.");
  return std::visit([](auto &shape) { return Trees::Source(std::move(shape)); }, geometry.shape);
}

Trees::Source copied_source(const Communicator &ranks, const std::function<Geometry()> &build,
                            const Section &root, Log &log) {
  struct Copy {
    TaggedMesh mesh;
    VoxelGrid grid;

    void transfer(const Channel &channel) {
      transfer_mesh(mesh, channel);
      channel.values(grid.size, grid.origin, grid.spacing);
      channel.lists(grid.domain, grid.cell_numbers);
    }
  } built;
  if (ranks.is_first()) {
    Trees::Source source = checked_source(build(), root, log);
    if (TaggedMesh *mesh = std::get_if<TaggedMesh>(&source))
      built.mesh = std::move(*mesh);
    else
      built.grid = std::move(std::get<VoxelGrid>(source));
  }
  Copy copy = scatter<Copy>(ranks, [&](int) { return built; });
  if (copy.grid.domain.empty())
    return std::move(copy.mesh);
  return std::move(copy.grid);
}

} // namespace emi
