// Takes a mesh from a host program's arrays.

#include "mesh_arrays.h"

#include "formats.h"
#include "mesh/elements.h"

#include <emi/base/point_algebra.h>
#include <emi/base/text.h>

#include <fmt/core.h>

#include <algorithm>

namespace emi {

namespace {

struct Kind {
  Shape shape;
  std::size_t nodes;
};

constexpr Kind kinds[] = {
    {Shape::line, 2},          {Shape::line, 3},          {Shape::triangle, 3},
    {Shape::triangle, 6},      {Shape::quadrilateral, 4}, {Shape::quadrilateral, 8},
    {Shape::quadrilateral, 9}, {Shape::tetrahedron, 4},   {Shape::tetrahedron, 10},
    {Shape::hexahedron, 8},    {Shape::hexahedron, 20},   {Shape::hexahedron, 27},
    {Shape::prism, 6},         {Shape::pyramid, 5}};

[[noreturn]] void fail(const std::string &message) {
  throw InputError({mesh_arrays_name}, message);
}

Shape shape_with(std::size_t nodes, int dimension, std::string_view rows) {
  std::vector<std::string> known;
  for (const Kind &kind : kinds) {
    if (facts(kind.shape).dimension != dimension)
      continue;
    if (kind.nodes == nodes)
      return kind.shape;
    known.push_back(fmt::format("{} ({})", kind.nodes, facts(kind.shape).plural));
  }
  fail(fmt::format("The {} have {} nodes each. Give rows of one of these lengths: {}.", rows, nodes,
                   join(known)));
}

/// `rows` is "elements" or "faces".
ElementBlock to_block(const Rows<std::int64_t> &nodes, const std::vector<Tag> &tags, int dimension,
                      std::size_t point_count, std::string_view rows) {
  ElementBlock block{shape_with(nodes.columns, dimension, rows), nodes.columns};
  if (nodes.values.size() % nodes.columns != 0)
    fail(fmt::format("The {} hold {} indices, which is no whole number of rows of {}.", rows,
                     nodes.values.size(), nodes.columns));
  block.nodes.reserve(nodes.values.size());
  for (const std::int64_t node : nodes.values) {
    if (node < 0 || static_cast<std::size_t>(node) >= point_count)
      fail(fmt::format("Row {} of the {} has the index {}, which is out of range: there are {} "
                       "points, and both count from 0.",
                       block.size(), rows, node, point_count));
    block.nodes.push_back(static_cast<Index>(node));
  }
  if (tags.size() != block.size())
    fail(fmt::format("There are {} tags for {} {}. Give one for each.", tags.size(), block.size(),
                     rows));
  constexpr Tag limit = Tag{1} << 53;
  for (const Tag tag : tags)
    if (tag <= -limit || tag >= limit)
      fail(fmt::format("The tags of the {} hold {}. Use whole numbers of up to 15 digits.", rows,
                       tag));
  block.arrays.push_back({mesh_arrays_tags, {tags.begin(), tags.end()}});
  return block;
}

bool is_flat(const std::vector<Point> &points) {
  const BoundingBox box = bounding_box(points);
  return box.high[2] - box.low[2] <= single_rounding * norm(box.high - box.low);
}

} // namespace

RawMesh to_raw_mesh(const MeshArrays &arrays) {
  const auto &[columns, coordinates] = arrays.points;
  if ((columns != 2 && columns != 3) || coordinates.size() % columns != 0)
    fail(fmt::format("The points are {} numbers in rows of {}. Give a row of two or three "
                     "coordinates for each point.",
                     coordinates.size(), columns));
  if (arrays.elements.values.empty())
    fail("There are no elements. Give a row of indices into the points for each.");
  RawMesh raw{.nodes = to_points(coordinates, columns, {mesh_arrays_name})};
  // Triangles in space are left to mend(), which says where a surface belongs.
  const int dimension = is_flat(raw.nodes) || arrays.elements.columns == 3 ? 2 : 3;
  raw.blocks.push_back(
      to_block(arrays.elements, arrays.tags, dimension, raw.nodes.size(), "elements"));
  if (!arrays.faces.values.empty())
    raw.blocks.push_back(
        to_block(arrays.faces, arrays.face_tags, dimension - 1, raw.nodes.size(), "faces"));
  else if (!arrays.face_tags.empty())
    fail("There are tags for faces, but no faces. Give both, or neither.");

  for (const NamedField &field : arrays.node_fields) {
    const std::size_t before = raw.node_fields.size();
    add_node_field(raw, field);
    if (raw.node_fields.size() == before)
      fail(fmt::format("The field {} cannot be used. Give it a finite value for each of the {} "
                       "points, and a name of letters, digits and _ that expressions do not have.",
                       in_quotes(field.name), raw.nodes.size()));
  }
  return raw;
}

} // namespace emi
