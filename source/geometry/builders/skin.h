#pragma once

#include "space.h"

#include <functional>
#include <memory>

namespace emi::helpers {
class Helper;
}

namespace emi::builders {

using Triangle = std::array<Index, 3>;

/// The triangles between domains. They meet only at shared edges and nodes. A node of no triangle
/// is one that the volume mesh must also have.
struct Skin {
  std::vector<Point> nodes;
  std::vector<Triangle> triangles;

  Corners corners(const Triangle &t) const { return {nodes[t[0]], nodes[t[1]], nodes[t[2]]}; }
};

/// Gmsh's helper program. It takes a while to start, so the steps of one geometry share it.
using Mesher = std::shared_ptr<helpers::Helper>;
Mesher new_mesher();

/// The Delaunay tetrahedra of the points, all in the bath. The mesh's nodes are the points, in
/// order, and then the corners of a box around them.
TaggedMesh delaunay_mesh(std::vector<Point> points, const Place &place, const Mesher &mesher);

/// The volume of each piece.
std::vector<double> piece_volumes(const TaggedMesh &mesh, const Pieces &pieces);

/// Gives each piece for which is_crumb(piece) holds to a domain that it touches.
void absorb_pieces(TaggedMesh &mesh, std::span<const Index> neighbours, const Pieces &pieces,
                   const std::function<bool(Index)> &is_crumb);

/// The faces between unlike domains, with their nodes and the nodes in `kept`.
Skin skin_of(const TaggedMesh &mesh, std::span<const Index> neighbours,
             std::span<const Index> kept = {});

/// A box to fill with tetrahedra.
struct Filling {
  BoundingBox box;
  /// Elements are as large as the nearest triangles, plus this share of the distance to them.
  double growth = 0.5;
  /// Gmsh improves elements below this ratio of inner to outer radius, where 1 is regular. It takes
  /// minutes if the triangles do not allow as much.
  double quality = 0.1;
  /// Called on all threads. With no_index, the element around the point is left out.
  std::function<Index(const Point &)> domain_at;
  Place place;
  std::string advice; ///< What the user can change, should it fail.
  Mesher mesher = new_mesher();
};

/// A mesh that has each of the skin's triangles as a face. It lacks only its cell numbers.
TaggedMesh fill(const Skin &skin, const Filling &filling);

/// Of one domain: its whole surface, and its parts that hang together.
struct Measures {
  double area = 0, volume = 0;
  std::size_t pieces = 0;
};

std::vector<Measures> measure_domains(const TaggedMesh &mesh);

} // namespace emi::builders
