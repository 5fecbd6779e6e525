#include <emi/base/point_algebra.h>
#include <emi/geometry/refinement.h>

#include "elements.h"

#include <emi/base/machine.h>
#include <emi/geometry/local_nodes.h>
#include <emi/parallel/loops.h>

#include <fmt/core.h>

#include <algorithm>
#include <bit>

namespace emi {

namespace {

/// The local nodes at the corners of one child.
using Child = std::vector<Index>;

std::size_t shortest_diagonal(const TaggedMesh &mesh, std::span<const Index> corners) {
  if (mesh.type != ElementType::tetrahedron)
    return 0;
  const auto length = [&](int a, int b, int c, int d) {
    return norm(mesh.nodes[corners[a]] + mesh.nodes[corners[b]] - mesh.nodes[corners[c]] -
                mesh.nodes[corners[d]]);
  };
  const std::array lengths{length(0, 1, 2, 3), length(1, 2, 0, 3), length(0, 2, 1, 3)};
  return std::ranges::min_element(lengths) - lengths.begin();
}

/// Names an edge, a quadrilateral or a hexahedron by its diagonal from its lowest node.
std::uint64_t middle_key(ElementType type, std::span<const Index> corners, CornerSet set) {
  std::size_t lowest = std::countr_zero(set), opposite = lowest;
  for (std::size_t k = 0; k < corners.size(); ++k)
    if (set >> k & 1 && corners[k] < corners[lowest])
      lowest = k;
  const auto distance = [&](std::size_t k) {
    return squared_distance(reference_corner(type, k), reference_corner(type, lowest));
  };
  for (std::size_t k = 0; k < corners.size(); ++k)
    if (set >> k & 1 && distance(k) > distance(opposite))
      opposite = k;
  return std::uint64_t{corners[lowest]} << 32 | corners[opposite];
}

class Refinement {
public:
  explicit Refinement(const TaggedMesh &coarse) : coarse_(coarse), local_(coarse.type) {
    const auto further = further_nodes(coarse.type);
    keys_.resize(coarse.element_count() * further.size());
    for_chunks(keys_.size(), [&](std::size_t begin, std::size_t end) {
      for (std::size_t i = begin; i < end; ++i)
        keys_[i] = middle_key(coarse.type, coarse.element(i / further.size()),
                              further[i % further.size()]);
    });
    std::sort(keys_.begin(), keys_.end());
    keys_.erase(std::unique(keys_.begin(), keys_.end()), keys_.end());
    keys_.shrink_to_fit();
  }

  TaggedMesh make() {
    fine_ = {.type = coarse_.type,
             .nodes = coarse_.nodes,
             .cell_numbers = coarse_.cell_numbers,
             .node_fields = coarse_.node_fields};
    fine_.nodes.resize(coarse_.nodes.size() + keys_.size());
    for (NamedField &field : fine_.node_fields) {
      is_label_.push_back(field.holds_labels());
      field.values.resize(fine_.nodes.size());
    }
    split_elements();
    split_faces();
    return std::move(fine_);
  }

private:
  /// The fine mesh's numbers of the local nodes.
  std::vector<Index> numbers(ElementType type, std::span<const Index> corners) const {
    std::vector<Index> nodes(corners.begin(), corners.end());
    for (const CornerSet set : further_nodes(type))
      nodes.push_back(static_cast<Index>(
          coarse_.nodes.size() +
          (std::ranges::lower_bound(keys_, middle_key(type, corners, set)) - keys_.begin())));
    return nodes;
  }

  /// A field of whole numbers holds labels, whose mean would be another label.
  void place_nodes(std::size_t e, const std::vector<Index> &nodes) {
    const auto further = further_nodes(coarse_.type);
    for (std::size_t i = 0; i < further.size(); ++i) {
      const Index node = nodes[corner_count(coarse_.type) + i];
      fine_.nodes[node] =
          coarse_.curved_nodes.empty()
              ? middle_of(further[i], [&](std::size_t k) { return coarse_.nodes[nodes[k]]; })
              : coarse_.curved_nodes[e * further.size() + i];
      for (std::size_t f = 0; f < fine_.node_fields.size(); ++f) {
        std::vector<double> &values = fine_.node_fields[f].values;
        double sum = 0, largest = std::numeric_limits<double>::lowest();
        for (CornerSet rest = further[i]; rest != 0; rest &= rest - 1) {
          sum += values[nodes[std::countr_zero(rest)]];
          largest = std::max(largest, values[nodes[std::countr_zero(rest)]]);
        }
        values[node] = is_label_[f] ? largest : sum / std::popcount(further[i]);
      }
    }
  }

  void add_curved_nodes(const Child &child, const std::vector<Index> &nodes) {
    for (const CornerSet set : further_nodes(coarse_.type)) {
      const Point at = middle_of(set, [&](std::size_t k) { return local_.positions[child[k]]; });
      Point point{};
      for (std::size_t i = 0; i < nodes.size(); ++i)
        point = point + local_.shape_function(i, at).value * fine_.nodes[nodes[i]];
      fine_.curved_nodes.push_back(point);
    }
  }

  void split_elements() {
    const std::array children{local_.children(0), local_.children(1), local_.children(2)};
    fine_.corners.reserve(coarse_.corners.size() * children[0].size());
    for (std::size_t e = 0; e < coarse_.element_count(); ++e) {
      const std::vector<Index> nodes = numbers(coarse_.type, coarse_.element(e));
      place_nodes(e, nodes);
      for (const Child &child : children[shortest_diagonal(coarse_, coarse_.element(e))]) {
        for (const Index k : child)
          fine_.corners.push_back(nodes[k]);
        fine_.domain.push_back(coarse_.domain[e]);
        if (!coarse_.curved_nodes.empty())
          add_curved_nodes(child, nodes);
      }
    }
  }

  void split_faces() {
    const ElementType type = face_type(coarse_.type);
    const std::vector<Child> children = LocalNodes(type).children();
    for (std::size_t f = 0; f < coarse_.face_tags.size(); ++f) {
      const std::vector<Index> nodes =
          numbers(type, {&coarse_.tagged_face_corners[f * corner_count(type)], corner_count(type)});
      for (const Child &child : children) {
        for (const Index k : child)
          fine_.tagged_face_corners.push_back(nodes[k]);
        fine_.face_tags.push_back(coarse_.face_tags[f]);
      }
    }
  }

  const TaggedMesh &coarse_;
  LocalNodes local_;
  std::vector<std::uint64_t> keys_; ///< Of the new nodes, ascending.
  std::vector<bool> is_label_;      ///< Of each node field.
  TaggedMesh fine_;
};

void require_room(const TaggedMesh &mesh, int times, const Place &place) {
  const double growth = std::pow(2.0, mesh.dimension() * times);
  const double elements = growth * static_cast<double>(mesh.element_count());
  const std::string subject =
      fmt::format("With {} refinements, this mesh of {:.3g} elements", times, elements);
  // Finding its topology takes twice as much again as the mesh itself.
  const std::size_t bytes = sizeof(Index) * (mesh.corners.size() + mesh.domain.size()) +
                            sizeof(Point) * (mesh.nodes.size() + mesh.curved_nodes.size());
  require_memory(3 * growth * static_cast<double>(bytes), subject, place);
  if (std::max(elements, growth * static_cast<double>(mesh.nodes.size())) >= no_index)
    throw InputError(place, subject + " has too many to number. Lower Geometry/Refinements.");
}

void require_upright(const TaggedMesh &mesh, const Place &place) {
  for (std::size_t e = 0; e < mesh.element_count(); ++e)
    if (element_volume(mesh, e) <= 0)
      throw InputError(place, fmt::format("The second-order element at {} um is so curved that "
                                          "refining inverts it. Mesh the geometry more finely, or "
                                          "in first order.",
                                          to_text(mean_of(mesh.nodes, mesh.element(e)))));
}

} // namespace

TaggedMesh refined(TaggedMesh mesh, int times, const Place &place) {
  if (times > 0)
    require_room(mesh, times, place);
  for (int i = 0; i < times; ++i) {
    mesh = Refinement(mesh).make();
    if (!mesh.curved_nodes.empty())
      require_upright(mesh, place);
  }
  return mesh;
}

} // namespace emi
