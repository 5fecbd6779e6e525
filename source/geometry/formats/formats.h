#pragma once

#include <emi/geometry/raw_mesh.h>

#include <filesystem>
#include <map>

namespace emi {

// One reader for each format. The file exists; all that is wrong with it is an InputError.

RawMesh read_msh(const std::filesystem::path &file);
RawMesh read_geo(const std::filesystem::path &file);
/// .vtk, .vtu and .pvtu
RawMesh read_vtk(const std::filesystem::path &file);
RawMesh read_xdmf(const std::filesystem::path &file);
RawMesh read_dolfin_hdf5(const std::filesystem::path &file);
RawMesh read_dolfin_xml(const std::filesystem::path &file);
/// The tag file's arrays take the place of the mesh's own on the same kind of element.
RawMesh read_dolfin_xml_with_tags(const std::filesystem::path &file,
                                  const std::filesystem::path &tags);
RawMesh read_xdmf_with_tags(const std::filesystem::path &file, const std::filesystem::path &tags);
RawMesh read_medit(const std::filesystem::path &file);
/// Either file of the pair.
RawMesh read_tetgen(const std::filesystem::path &file);
RawMesh read_carp(const std::filesystem::path &file);

// What they share.

/// Throws an InputError at `named_at` unless this is a regular file that can be read.
void require_file(const std::filesystem::path &file, const Place &named_at);
std::string read_bytes(const std::filesystem::path &file, const Place &named_at = {});
std::size_t line_at(std::string_view text, std::size_t offset);

/// The message for a header whose count the file cannot hold.
std::string overclaim(double count, std::string_view things);
std::string index_out_of_range(double index, std::size_t node_count, double first);

std::optional<Shape> find_shape(int dimension, std::size_t corners);

/// Gmsh's position of each of VTK's nodes.
std::vector<std::size_t> gmsh_node_order(Shape shape, std::size_t nodes);

/// A block of numbers of any stored type.
struct NumberArray {
  std::vector<std::size_t> shape;
  std::vector<double> values;
  bool is_float = false;
};

/// From rows of two or three coordinates.
std::vector<Point> to_points(std::span<const double> values, std::size_t columns,
                             const Place &place);
/// Checks that each value, less `first`, is the position of one of `node_count` nodes.
std::vector<Index> to_indices(std::span<const double> values, std::size_t node_count,
                              const Place &place, double first = 0);

/// Keeps a field that is finite at every node, and whose name an expression can use.
void add_node_field(RawMesh &raw, NamedField field);

/// Sorts a list of elements of any shapes into blocks.
class ElementList {
public:
  void add(Shape shape, std::span<const Index> nodes);
  /// `values` has one for each element, in the order of add().
  void add_array(const std::string &name, std::span<const double> values);
  std::size_t size() const { return block_of_.size(); }
  std::vector<ElementBlock> take() { return std::move(blocks_); }

private:
  std::vector<ElementBlock> blocks_;
  std::vector<Index> block_of_;
};

/// Adds the elements of `part`, whose nodes are the mesh's own if it has none or the same ones.
/// An element that the mesh already has only gains the part's arrays.
void merge(RawMesh &raw, RawMesh part);

struct Hdf5Dataset {
  std::string path;
  std::string cell_type; ///< DOLFIN's attribute, or empty.
};

} // namespace emi
