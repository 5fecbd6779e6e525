#pragma once

#include <emi/geometry/mesh.h>

namespace emi {

/// Some elements with nodes of their own. At degree 1, each node is an unknown.
struct Submesh {
  ElementType type = ElementType::tetrahedron;
  std::vector<Point> nodes;
  std::vector<Index> corners;

  std::size_t element_count() const { return corners.size() / corner_count(type); }
  std::span<const Index> element(std::size_t e) const {
    return {corners.data() + e * corner_count(type), corner_count(type)};
  }
};

/// Replaces each number by its rank among the distinct ones, and returns those in ascending order.
std::vector<Index> compact(std::span<Index> numbers);

/// A part of a larger set of elements.
struct ExtractedMesh : Submesh {
  std::vector<Index> parent_node; ///< Of each node; ascending.
};

/// The elements with these corners, which index `nodes`.
ExtractedMesh cut_out(ElementType type, std::span<const Point> nodes, std::vector<Index> corners);

inline std::size_t run_count(std::size_t size, std::size_t length) {
  return (size + length - 1) / length;
}

/// The connected component of each node, numbered by their first nodes.
std::vector<Index> connected_components(std::size_t size, std::span<const Index> nodes,
                                        std::size_t per_element);

/// The bath or one cell. A node on an interface is in each domain that touches it.
class Domain {
public:
  Domain() = default;
  explicit Domain(ExtractedMesh part);

  const Submesh &submesh() const { return submesh_; }
  std::size_t size() const { return submesh_.nodes.size(); }
  /// The domain's own number for one of its nodes in the mesh.
  Index unknown_at(Index mesh_node) const;
  bool has(Index mesh_node) const;
  /// The reverse of unknown_at().
  std::vector<Index> mesh_nodes() const;
  /// They come first, and are all of them unless this is part of a rank's share.
  std::size_t own_elements() const { return own_elements_; }

  /// Unknown i becomes new_number[i].
  void renumber(std::span<const Index> new_number);
  /// Orders nodes and elements along a space-filling curve, so that neighbours share cache lines.
  void sort_in_space();
  /// Sorts the keys, of which each unknown has one, and the unknowns with them.
  template <typename Key>
  void sort_by(std::vector<Key> &keys) {
    std::vector<std::pair<Key, Index>> sorted;
    sorted.reserve(keys.size());
    for (const Key &key : keys)
      sorted.emplace_back(key, static_cast<Index>(sorted.size()));
    std::ranges::sort(sorted);
    std::vector<Index> place(keys.size());
    for (Index k = 0; k < sorted.size(); ++k) {
      keys[k] = sorted[k].first;
      place[sorted[k].second] = k;
    }
    renumber(place);
  }
  /// Orders the own elements by their lowest nodes, and puts the ghosts after them.
  void sort_elements(const std::vector<bool> &is_own);

private:
  Submesh submesh_;
  std::vector<Index> mesh_nodes_; ///< Ascending.
  std::vector<Index> unknowns_;   ///< Of each of mesh_nodes_.
  std::size_t own_elements_ = 0;
};

/// Indexed as TaggedMesh::domain; nodes and elements keep the mesh's order.
std::vector<Domain> split_into_domains(const TaggedMesh &mesh);

/// For the domains of a share, whose elements are still in the mesh's order.
void put_own_elements_first(const TaggedMesh &mesh, std::span<const int> owner, int rank,
                            std::span<Domain> domains);

/// Each point's place along Morton's curve.
std::vector<Index> morton_ranks(std::span<const Point> points);

} // namespace emi
