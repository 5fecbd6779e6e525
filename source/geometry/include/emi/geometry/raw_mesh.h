#pragma once

#include <emi/base/log.h>
#include <emi/geometry/mesh.h>
#include <emi/input/parameters.h>

#include <optional>

namespace emi {

/// What a mesh file may hold.
enum class Shape { point, line, triangle, quadrilateral, tetrahedron, hexahedron, prism, pyramid };

/// In an array, marks an element that the file gives no value.
inline constexpr double no_tag = std::numeric_limits<double>::lowest();

/// Elements of one shape and order.
struct ElementBlock {
  Shape shape = Shape::tetrahedron;
  std::size_t nodes_per_element = 4; ///< More than the corners in a second-order element.
  std::vector<Index> nodes;          ///< Positions in RawMesh::nodes, in VTK's order.
  /// One value for each element. Those of whole numbers can serve as tags.
  std::vector<NamedField> arrays;

  std::size_t size() const { return nodes.size() / nodes_per_element; }
};

/// What a mesh's files say about the bath.
struct BathClues {
  std::string array;      ///< The one whose tags these are.
  std::vector<Tag> named; ///< Groups with a name such as "bath".
  /// A file that lists the bath's tags, or else those of the cells; empty if there is none.
  std::string list_file;
  std::vector<Tag> listed;
  bool lists_cells = false;
};

/// A mesh as a file or a mesher gives it: unchecked, untidy and in any unit. The blocks of the
/// highest dimension fill the volume, and those of the next tag faces.
struct RawMesh {
  std::vector<Point> nodes;
  std::vector<ElementBlock> blocks;
  std::vector<NamedField> node_fields;
  std::vector<std::string> notes;        ///< For the log.
  std::vector<std::string> float_arrays; ///< Names of those that the file stores as floats.
  std::vector<std::string> warnings;
  BathClues bath_clues;
};

/// An array of finite numbers on the elements that fill the volume.
struct TagArray {
  std::string name;
  std::size_t distinct_values = 0;
  /// Whether it may be chosen unasked. Constant arrays and a mesher's own numberings give way.
  bool is_candidate = false;
  bool is_whole = true; ///< If not, its values are counted after rounding down.
};

std::vector<TagArray> find_tag_arrays(const RawMesh &raw);

struct MendOptions {
  Place place;           ///< Of the mesh, for errors.
  double scale = 1;      ///< µm in the mesh's unit of length.
  std::string tag_array; ///< Empty for the only candidate.
  /// By default, those that the files list, or else the tag that covers most of the enclosing
  /// surface. An empty list gives no bath.
  std::optional<TagList> bath_tags;
  bool split_tags = false; ///< Makes each connected piece of a tag a cell.
  /// Of the keys that gave those values, for errors; `place` where they are empty.
  Place tag_array_place, bath_tags_place;
};

/// Mends ordinary untidiness, with a line in the log for each kind, and throws an InputError for
/// the rest. Keeps the order of the nodes and elements that remain.
TaggedMesh mend(RawMesh raw, const MendOptions &options, Log &log);

} // namespace emi
