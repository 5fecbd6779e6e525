#pragma once

#include <emi/geometry/box_tree.h>
#include <emi/tissue/tissue.h>

#include <functional>
#include <map>
#include <utility>

/// A tissue's fine mesh, cut into pieces that are small enough to factorise.
namespace emi::condensed {

/// A connected piece of one cell, or of the bath: a tile. Its rows are the nodes of its mesh.
struct Subdomain {
  Index cell = no_index; ///< no_index for a tile.
  Index block = 0;       ///< Ascending. See Repetition.
  std::size_t rows = 0;
  BoundingBox box;
  std::vector<Index> fixed; ///< Rows held at Boundary/Potential, ascending.
  std::vector<Point> fixed_position;
  /// A digest of its mesh and its fixed rows, which a shift leaves the same.
  std::string content;

  bool is_tile() const { return cell == no_index; }
};

/// Where two subdomains meet. Each of its points is a node of both.
struct Surface {
  /// A face lies between two pieces of one cell, or between two tiles.
  enum class Kind { membrane, disc, face };

  Kind kind = Kind::face;
  /// The cell comes first on a membrane, and the lower cell on a disc.
  std::array<Index, 2> between{};
  std::array<std::vector<Index>, 2> row;
  std::vector<Point> position;
  std::vector<double> area;
  /// Of a face: the area times the normal, out of the first subdomain.
  std::vector<Point> normal;
  /// Of a membrane or disc, if the decomposition has fields or tags: its place in those.
  std::vector<Index> fine_point;

  std::size_t size() const { return area.size(); }
};

/// A lattice repeats itself, so only a sample of it is cut up. That has the first two and the last
/// two blocks along each axis, and its second block stands for all that it leaves out. A block is
/// one cell with the bath around it. Any other tissue is a single block, and its own sample.
struct Repetition {
  using Place = std::array<std::size_t, 3>;
  static constexpr std::size_t most_sampled = 4;

  Place blocks{1, 1, 1}, sampled{1, 1, 1};
  Point period{};
  bool is_lattice = false;

  static Place place_in(const Place &size, std::size_t number) {
    return {number % size[0], number / size[0] % size[1], number / size[0] / size[1]};
  }
  static std::size_t number_in(const Place &size, const Place &at) {
    return at[0] + size[0] * (at[1] + size[1] * at[2]);
  }

  std::size_t count() const { return blocks[0] * blocks[1] * blocks[2]; }
  /// The block of the sample that stands for one of the tissue, and the shift from it to that.
  std::size_t sample_of(std::size_t block) const;
  Point shift_of(std::size_t block) const;
};

struct Decomposition {
  int dimension = 3;
  Repetition repetition;
  std::vector<Cell> cells; ///< Of the sample: their numbers, centroids and volumes.
  std::vector<Subdomain> subdomains;
  std::vector<Surface> surfaces;
  /// A subdomain's elements, which may be made anew. Several threads may call it at once.
  std::function<TaggedMesh(Index subdomain)> mesh;
  /// Gives up the meshes that are not marked, if it holds any.
  std::function<void(const std::vector<bool> &)> keep_meshes;

  /// As in Interface, over Surface::fine_point.
  std::vector<NamedField> fields;
  std::vector<Interface::TaggedSurface> tagged;

  /// The surfaces of each subdomain, each with the side that it is on.
  struct Side {
    Index surface, side;
  };
  std::vector<std::vector<Side>> sides() const;
  BoundingBox box() const; ///< Of the whole tissue.
};

/// Some of a mesh's elements, with their nodes in the order of z, y and x.
struct Extract {
  TaggedMesh mesh;
  std::vector<Index> parent_node;
};
Extract extract(const TaggedMesh &mesh, std::span<const Index> elements);

/// Those elements in sets that share no node, in the order of their lowest nodes.
std::vector<Extract> connected_parts(const TaggedMesh &mesh, std::span<const Index> elements);

Subdomain describe(const TaggedMesh &mesh, Index cell, std::vector<Index> fixed);

/// Gathers points into surfaces, and adds up what comes to one node.
class SurfaceBuilder {
public:
  struct Contribution {
    std::array<Index, 2> between, row;
    Point position;
    double area;
    Point normal{};
    Index fine_point = no_index;
  };
  void add(Surface::Kind kind, const Contribution &point);
  /// In the order of their subdomains, with their points in the order of the first one's rows.
  std::vector<Surface> finish() &&;

private:
  struct Gathered {
    Surface::Kind kind;
    std::vector<Contribution> points;
  };
  std::map<std::array<Index, 2>, Gathered> gathered_;
};

} // namespace emi::condensed
