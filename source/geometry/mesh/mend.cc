#include "mending.h"

#include <emi/base/point_algebra.h>
#include <emi/base/text.h>
#include <emi/geometry/box_tree.h>
#include <emi/parallel/loops.h>

#include <fmt/core.h>

#include <algorithm>
#include <bit>
#include <numeric>
#include <set>

namespace emi {

namespace {

/// An element is flat if its volume is below this share of the cube on its diameter.
constexpr double flatness = 1e-13;
/// Beyond this, volumes overflow.
constexpr double largest_coordinate = 1e30;

bool is_finite(const Point &point) {
  return std::ranges::all_of(point, [](double x) { return std::abs(x) < largest_coordinate; });
}

void require_valid_nodes(const RawMesh &raw, const Place &place) {
  const bool are_finite = std::ranges::all_of(raw.nodes, is_finite);
  for (const ElementBlock &block : raw.blocks)
    for (std::size_t i = 0; i < block.nodes.size(); ++i) {
      const Index node = block.nodes[i];
      if (node >= raw.nodes.size())
        throw InputError(place, fmt::format("Node index {} in {} {} is out of range: there are {} "
                                            "nodes, and both count from 0. Export the mesh again.",
                                            node, facts(block.shape).name,
                                            i / block.nodes_per_element, raw.nodes.size()));
      const Point &point = raw.nodes[node];
      if (!are_finite && !is_finite(point))
        throw InputError(place, fmt::format("Node {} (counting from 0) is at {}: a coordinate is "
                                            "NaN or not finite. Export the mesh again.",
                                            node, to_text(point)));
    }
}

double shortest_edge(const RawMesh &raw) {
  double shortest = std::numeric_limits<double>::infinity();
  for (const ElementBlock &block : raw.blocks) {
    const std::size_t corners = facts(block.shape).corners;
    const auto among = [&](std::size_t begin, std::size_t end) {
      double least = std::numeric_limits<double>::infinity();
      for (std::size_t e = begin; e < end; ++e)
        for (std::size_t k = 1; k < corners; ++k) {
          const Index *nodes = &block.nodes[e * block.nodes_per_element];
          least = std::min(least, squared_distance(raw.nodes[nodes[k - 1]], raw.nodes[nodes[k]]));
        }
      return least;
    };
    shortest = reduce_chunks(block.size(), shortest, among,
                             [](double a, double b) { return std::min(a, b); });
  }
  return std::sqrt(shortest);
}

/// Makes all elements name the first of the nodes that coincide. Returns how many others there are.
std::size_t merge_doubled_nodes(RawMesh &raw, const std::vector<Index> &used) {
  const BoundingBox box = bounding_box(raw.nodes, used);
  const double tolerance = std::min(single_rounding * diameter(box), 1e-3 * shortest_edge(raw));
  // Along a direction that no grid follows, only nodes that coincide come close.
  const Point direction = normalised({1, std::sqrt(2.0), std::exp(1.0)});
  std::vector<std::pair<double, Index>> order;
  order.reserve(used.size());
  for (const Index node : used)
    order.emplace_back(dot(raw.nodes[node] - box.low, direction), node);
  std::sort(order.begin(), order.end());

  std::vector<Index> group(raw.nodes.size());
  std::iota(group.begin(), group.end(), Index{0});
  std::size_t doubled = 0;
  for (std::size_t i = 1; i < order.size(); ++i)
    for (std::size_t j = i; j-- > 0 && order[i].first - order[j].first <= tolerance;)
      if (norm(raw.nodes[order[i].second] - raw.nodes[order[j].second]) <= tolerance) {
        group[order[i].second] = group[order[j].second];
        ++doubled;
        break;
      }
  if (doubled == 0)
    return 0;
  std::vector<Index> first(raw.nodes.size(), no_index);
  for (const Index node : used)
    first[group[node]] = std::min(first[group[node]], node);
  for (ElementBlock &block : raw.blocks)
    for (Index &node : block.nodes)
      node = first[group[node]];
  return doubled;
}

void tidy_nodes(RawMesh &raw, Log &log) {
  std::vector<std::uint8_t> is_used(raw.nodes.size());
  for (const ElementBlock &block : raw.blocks)
    for (const Index node : block.nodes)
      is_used[node] = 1;
  std::vector<Index> used;
  for (Index node = 0; node < raw.nodes.size(); ++node)
    if (is_used[node] != 0)
      used.push_back(node);
  if (used.size() < raw.nodes.size())
    log.info(fmt::format("Dropped {}.",
                         counted(raw.nodes.size() - used.size(), "unused node", "unused nodes")));
  if (const std::size_t doubled = merge_doubled_nodes(raw, used))
    log.info(fmt::format("Merged {}.", counted(doubled, "doubled node", "doubled nodes")));
}

/// Leaves one shape in the volume, and returns it.
ElementType unify_shapes(RawMesh &raw, Log &log) {
  const int dimension = dimension_of(raw);
  std::set<Shape> shapes;
  for (const ElementBlock &block : raw.blocks)
    if (facts(block.shape).dimension == dimension)
      shapes.insert(block.shape);
  if (shapes.size() == 1 && *shapes.begin() <= Shape::hexahedron)
    return type_of(*shapes.begin());

  const ElementType simplex = dimension == 2 ? ElementType::triangle : ElementType::tetrahedron;
  std::vector<std::string> names;
  for (const Shape shape : shapes)
    names.emplace_back(facts(shape).plural);
  log.info(fmt::format("The mesh holds {}: split all into straight-sided {}.", join(names),
                       facts(shape_of(simplex)).plural));
  split_into_simplices(raw);
  return simplex;
}

bool is_second_order(const ElementBlock &block) {
  const ElementType type = type_of(block.shape);
  const auto further = further_nodes(type);
  const std::size_t given = block.nodes_per_element - corner_count(type);
  const std::size_t edges =
      std::ranges::count_if(further, [](CornerSet set) { return std::popcount(set) == 2; });
  return given == further.size() || given == edges;
}

/// Appends an element's further nodes. Those that a serendipity element lacks follow from its map.
void append_curved_nodes(TaggedMesh &mesh, const std::vector<Point> &points,
                         std::span<const Index> nodes) {
  const std::size_t corners = corner_count(mesh.type), given = nodes.size() - corners;
  const auto further = further_nodes(mesh.type);
  for (std::size_t i = 0; i < given; ++i)
    mesh.curved_nodes.push_back(points[nodes[corners + i]]);
  for (const CornerSet set : further.subspan(given)) {
    Point point{};
    for (std::size_t k = 0; k < corners; ++k)
      if (set >> k & 1)
        point = point - 0.25 * points[nodes[k]];
    for (std::size_t i = 0; i < given; ++i)
      if ((further[i] & set) == further[i])
        point = point + (std::popcount(set) == 4 ? 0.5 : 0.25) * points[nodes[corners + i]];
    mesh.curved_nodes.push_back(point);
  }
}

/// Makes each tag a cell.
void number_cells(TaggedMesh &mesh, const std::vector<Tag> &tags) {
  std::set<Tag> distinct;
  for (std::size_t e = 0; e < tags.size(); ++e)
    if (e == 0 || tags[e] != tags[e - 1])
      distinct.insert(tags[e]);
  mesh.cell_numbers.assign(distinct.begin(), distinct.end());
  mesh.domain.reserve(tags.size());
  for (const Tag tag : tags)
    mesh.domain.push_back(static_cast<Index>(std::ranges::upper_bound(mesh.cell_numbers, tag) -
                                             mesh.cell_numbers.begin()));
}

TaggedMesh gather_elements(RawMesh raw, ElementType type, Log &log) {
  TaggedMesh mesh;
  mesh.type = type;
  bool all_curved = true, any_curved = false;
  std::size_t elements = 0;
  for (const ElementBlock &block : raw.blocks)
    if (block.shape == shape_of(type)) {
      elements += block.size();
      all_curved = all_curved && is_second_order(block);
      any_curved = any_curved || block.nodes_per_element > corner_count(type);
    }
  if (all_curved)
    log.info("The elements are of second order: kept their further nodes for the curved shape.");
  else if (any_curved)
    log.info("The elements are of a high or mixed order: kept only their corners.");

  std::vector<Tag> tags;
  tags.reserve(elements);
  mesh.corners.reserve(elements * corner_count(type));
  for (const ElementBlock &block : raw.blocks)
    for (std::size_t e = 0, size = block.size(); e < size; ++e) {
      const auto nodes =
          std::span(block.nodes).subspan(e * block.nodes_per_element, block.nodes_per_element);
      const auto corners = nodes.first(facts(block.shape).corners);
      const double tag = block.arrays[0].values[e];
      if (block.shape == shape_of(type)) {
        mesh.corners.insert(mesh.corners.end(), corners.begin(), corners.end());
        tags.push_back(std::llround(tag));
        if (all_curved)
          append_curved_nodes(mesh, raw.nodes, nodes);
      } else if (block.shape == shape_of(face_type(type)) && tag != no_tag) {
        mesh.tagged_face_corners.insert(mesh.tagged_face_corners.end(), corners.begin(),
                                        corners.end());
        mesh.face_tags.push_back(std::llround(tag));
      }
    }
  number_cells(mesh, tags);
  mesh.nodes = std::move(raw.nodes);
  mesh.node_fields = std::move(raw.node_fields);
  return mesh;
}

/// `values` has a row for each of `keep`, or is empty.
template <typename T>
void keep_rows(std::vector<T> &values, const std::vector<bool> &keep) {
  if (values.empty())
    return;
  const std::size_t width = values.size() / keep.size();
  std::size_t kept = 0;
  for (std::size_t row = 0; row < keep.size(); ++row)
    for (std::size_t k = 0; keep[row] && k < width; ++k)
      values[kept++] = values[row * width + k];
  values.resize(kept);
}

/// Gmsh 2.2 lists an element once for each of its physical groups. The smallest says the most.
void drop_repeated_elements(TaggedMesh &mesh, Log &log) {
  const std::size_t corners = corner_count(mesh.type);
  const std::vector<Index> first = first_equal_rows(mesh.corners, corners, corners);
  std::vector<std::size_t> sizes(mesh.cell_numbers.size() + 1);
  for (const Index domain : mesh.domain)
    ++sizes[domain];
  std::vector<bool> keep(first.size());
  std::size_t repeated = 0, retagged = 0;
  for (std::size_t e = 0; e < first.size(); ++e) {
    keep[e] = first[e] == e;
    repeated += !keep[e];
    Index &domain = mesh.domain[first[e]];
    retagged += domain != mesh.domain[e];
    if (sizes[mesh.domain[e]] < sizes[domain])
      domain = mesh.domain[e];
  }
  if (repeated == 0)
    return;
  log.info(fmt::format("Dropped {}.", counted(repeated, "repeated element", "repeated elements")));
  if (retagged > 0)
    log.warn(
        fmt::format("{} of them had two tags, and kept the one with fewer elements.", retagged));
  keep_rows(mesh.corners, keep);
  keep_rows(mesh.curved_nodes, keep);
  std::vector<Tag> tags;
  for (std::size_t e = 0; e < keep.size(); ++e)
    if (keep[e])
      tags.push_back(mesh.cell_numbers[mesh.domain[e] - 1]);
  mesh.domain.clear();
  number_cells(mesh, tags);
}

void drop_stray_faces(TaggedMesh &mesh, Log &log) {
  if (mesh.face_tags.empty())
    return;
  std::vector<bool> is_tagged(mesh.nodes.size());
  for (const Index node : mesh.tagged_face_corners)
    is_tagged[node] = true;
  std::vector<Index> rows;
  for (std::size_t e = 0; e < mesh.element_count(); ++e)
    for (std::size_t side = 0; side < face_count(mesh.type); ++side) {
      const Face face = face_of(mesh, e, side);
      if (std::ranges::all_of(face.nodes(), [&](Index node) { return is_tagged[node]; }))
        rows.insert(rows.end(), face.nodes().begin(), face.nodes().end());
    }
  const std::size_t corners = corner_count(face_type(mesh.type)), sides = rows.size() / corners;
  rows.insert(rows.end(), mesh.tagged_face_corners.begin(), mesh.tagged_face_corners.end());
  const std::vector<Index> first = first_equal_rows(rows, corners, corners);
  std::vector<bool> is_shared(sides), keep(mesh.face_tags.size());
  for (std::size_t i = 0; i < sides; ++i)
    is_shared[first[i]] = first[i] != i;
  std::size_t inside = 0, stray = 0;
  for (std::size_t f = 0; f < keep.size(); ++f) {
    keep[f] = first[sides + f] < sides;
    stray += !keep[f];
    inside += keep[f] && is_shared[first[sides + f]];
  }
  if (inside > 0)
    log.info(fmt::format("The mesh has {}; membranes and discs follow from the volume tags alone.",
                         counted(inside, "tagged interior face", "tagged interior faces")));
  if (stray > 0)
    log.info(fmt::format("Dropped {} on no element.", counted(stray, "face", "faces")));
  keep_rows(mesh.tagged_face_corners, keep);
  keep_rows(mesh.face_tags, keep);
}

void keep_corner_nodes(TaggedMesh &mesh) {
  std::vector<bool> keep(mesh.nodes.size());
  for (const Index node : mesh.corners)
    keep[node] = true;
  if (std::ranges::count(keep, false) == 0)
    return;
  std::vector<Index> number(keep.size());
  std::exclusive_scan(keep.begin(), keep.end(), number.begin(), Index{0});
  for (auto *nodes : {&mesh.corners, &mesh.tagged_face_corners})
    for (Index &node : *nodes)
      node = number[node];
  keep_rows(mesh.nodes, keep);
  for (NamedField &field : mesh.node_fields)
    keep_rows(field.values, keep);
}

void flatten(TaggedMesh &mesh, const Place &place, Log &log) {
  const BoundingBox box = bounding_box(mesh.nodes);
  if (box.high[2] - box.low[2] > single_rounding * diameter(box))
    throw InputError(place,
                     fmt::format("The mesh has no volume elements, and its {} do not lie in one "
                                 "plane z = constant. Mesh the volume, give closed surfaces to "
                                 "Geometry/Surfaces, or turn a 2D mesh into the x-y plane.",
                                 facts(shape_of(mesh.type)).plural));
  log.info(fmt::format("All nodes lie in the plane z = {:g}: the mesh is 2D.", box.low[2]));
  for (auto *points : {&mesh.nodes, &mesh.curved_nodes})
    for (Point &point : *points)
      point[2] = 0;
}

/// Swaps the reference element's first two axes.
void mirror(TaggedMesh &mesh, std::size_t e) {
  const std::size_t count = corner_count(mesh.type);
  std::array<std::size_t, 8> from{0, 3, 2, 1, 4, 7, 6, 5};
  if (is_simplex(mesh.type))
    from = {0, 2, 1, 3};
  Index *corners = &mesh.corners[e * count];
  for (std::size_t k = 0; k < count; ++k)
    if (from[k] > k)
      std::swap(corners[k], corners[from[k]]);
  if (mesh.curved_nodes.empty())
    return;
  const auto further = further_nodes(mesh.type);
  Point *curved = &mesh.curved_nodes[e * further.size()];
  for (std::size_t i = 0; i < further.size(); ++i) {
    CornerSet image = 0;
    for (std::size_t k = 0; k < count; ++k)
      image |= (further[i] >> k & 1) << from[k];
    const std::size_t j = std::ranges::find(further, image) - further.begin();
    if (j > i)
      std::swap(curved[i], curved[j]);
  }
}

enum class Orientation : std::uint8_t { upright, inverted, flat, twisted };

Orientation orientation(const TaggedMesh &mesh, std::size_t e) {
  const auto corners = mesh.element(e);
  const double size = diameter(bounding_box(mesh.nodes, corners));
  const double least = flatness * size * size * (mesh.dimension() == 3 ? size : 1);
  const double volume = element_volume(mesh, e);
  if (!is_simplex(mesh.type)) {
    bool up = false, down = false;
    for (std::size_t k = 0; k < corners.size(); ++k) {
      const double determinant = jacobian(mesh, e, reference_corner(mesh.type, k));
      up = up || determinant > 1e-6 * std::abs(volume) + least;
      down = down || determinant < -1e-6 * std::abs(volume) - least;
      if (std::ranges::count(corners, corners[k]) > 1)
        return Orientation::flat;
    }
    if (up && down)
      return Orientation::twisted;
  }
  return volume > least    ? Orientation::upright
         : volume < -least ? Orientation::inverted
                           : Orientation::flat;
}

void orient(TaggedMesh &mesh, const Place &place, Log &log) {
  std::vector<Orientation> found(mesh.element_count());
  for_chunks(found.size(), [&](std::size_t begin, std::size_t end) {
    for (std::size_t e = begin; e < end; ++e)
      if (found[e] = orientation(mesh, e); found[e] == Orientation::inverted)
        mirror(mesh, e);
  });
  for (std::size_t e = 0; e < found.size(); ++e)
    if (found[e] >= Orientation::flat)
      throw InputError(
          place, fmt::format("The {} at {} (element {}, counting from 0; tag {}) is {}. Mesh the "
                             "region again, or run the mesher's optimiser.",
                             facts(shape_of(mesh.type)).name,
                             to_text(mean_of(mesh.nodes, mesh.element(e))), e,
                             mesh.cell_numbers[mesh.domain[e] - 1],
                             found[e] == Orientation::flat ? "flat" : "twisted or not convex"));
  if (const std::size_t inverted = std::ranges::count(found, Orientation::inverted))
    log.info(fmt::format("Turned {} the right way out.",
                         counted(inverted, "inverted element", "inverted elements")));
}

} // namespace

TaggedMesh mend(RawMesh raw, const MendOptions &options, Log &log) {
  const Place &place = options.place;
  for (const std::string &note : raw.notes)
    log.info(note);
  for (const std::string &warning : raw.warnings)
    log.warn(warning);
  if (dimension_of(raw) < 2)
    throw InputError(place, "The mesh has no triangles, quadrilaterals or volume elements. Mesh "
                            "the geometry in 2D or 3D before saving it.");
  choose_tags(raw, options, log);
  require_valid_nodes(raw, place);
  tidy_nodes(raw, log);
  const ElementType type = unify_shapes(raw, log);

  const BathClues clues = std::move(raw.bath_clues);
  TaggedMesh mesh = gather_elements(std::move(raw), type, log);
  drop_repeated_elements(mesh, log);
  drop_stray_faces(mesh, log);
  keep_corner_nodes(mesh);
  if (mesh.dimension() == 2)
    flatten(mesh, place, log);
  orient(mesh, place, log);

  const std::vector<Index> neighbours = find_neighbours(mesh, place);
  require_unfolded(mesh, neighbours, place);
  const Topology topology = find_topology(mesh, neighbours);
  require_conforming(mesh, topology.boundary, place);
  assign_domains(mesh, neighbours, topology, clues, options, log);

  for (auto *points : {&mesh.nodes, &mesh.curved_nodes})
    for (Point &point : *points)
      point = options.scale * point;
  return mesh;
}

} // namespace emi
