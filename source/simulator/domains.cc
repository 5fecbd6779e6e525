#include "domains.h"

#include <emi/base/point_algebra.h>

#include <algorithm>
#include <cassert>
#include <map>

// A space draws its regions in pieces of linear elements. Here they are sorted by domain, and
// joined at the nodes that they share. An element of degree 2 is drawn as its 2^d children, one
// after the other, and is put together again: its corners are the nodes that only one child has.
namespace emi {
namespace {

/// `children` holds the corners of each in turn.
std::vector<std::size_t> parent_of(const std::vector<std::size_t> &children, ElementType type) {
  std::vector<std::size_t> corners(is_simplex(type) ? 0 : corner_count(type)), others;
  for (std::size_t k = 0; k < children.size(); ++k) {
    const std::size_t node = children[k];
    if (std::ranges::count(children, node) > 1) {
      if (std::ranges::count(others, node) == 0)
        others.push_back(node);
    } else if (is_simplex(type)) {
      corners.push_back(node);
    } else { // A child of a square or cube is turned as its parent is.
      corners[k % corners.size()] = node;
    }
  }
  assert(corners.size() == corner_count(type));
  corners.insert(corners.end(), others.begin(), others.end());
  return corners;
}

/// Turns a simplex the right way out. Returns false if it is flat, as clipping can leave it.
bool orient(std::vector<std::size_t> &element, const Simulator::DomainMesh &mesh) {
  const auto edge = [&](std::size_t k) { return mesh.nodes[element[k]] - mesh.nodes[element[0]]; };
  const Point normal = cross(edge(1), edge(2));
  const double volume = mesh.dimension == 2 ? normal[2] : dot(normal, edge(3));
  if (volume < 0)
    std::swap(element[1], element[2]);
  return volume != 0;
}

class DomainBuilder {
public:
  DomainView view;

  void add(const Piece &piece, std::size_t first, std::size_t count) {
    Simulator::DomainMesh &mesh = view.mesh;
    mesh.corners = corner_count(piece.type);
    std::vector<std::size_t> element;
    for (std::size_t k = first * mesh.corners; k < (first + count) * mesh.corners; ++k)
      element.push_back(number(piece, piece.corners[k]));
    if (count > 1)
      element = parent_of(element, piece.type);
    mesh.nodes_per_element = element.size();
    if (!is_simplex(piece.type) || orient(element, mesh))
      mesh.elements.insert(mesh.elements.end(), element.begin(), element.end());
  }

private:
  std::size_t number(const Piece &piece, Index node) {
    const auto [found, is_new] = numbers_.try_emplace(piece.nodes[node], numbers_.size());
    if (is_new) {
      view.mesh.nodes.push_back(piece.nodes[node]);
      piece.values.for_terms(node, [&](Index unknown, double weight) {
        view.values.index.push_back(unknown);
        view.values.weight.push_back(weight);
      });
      view.values.start.push_back(view.values.index.size());
    }
    return found->second;
  }

  std::map<Point, std::size_t> numbers_;
};

} // namespace

std::vector<DomainView> view_domains(const Tissue &tissue, std::size_t degree) {
  std::vector<DomainBuilder> builders(tissue.cells.size() + 1);
  for (DomainBuilder &builder : builders) {
    builder.view.mesh.dimension = tissue.dimension;
    builder.view.mesh.degree = degree;
  }
  const std::size_t children = degree == 1 ? 1 : std::size_t{1} << tissue.dimension;
  for (const Region region : {Region::extracellular, Region::intracellular})
    for (std::size_t k = 0; k < tissue.space->piece_count(region); ++k) {
      const Piece piece = tissue.space->piece(region, k);
      const std::size_t elements = piece.corners.size() / corner_count(piece.type);
      assert(elements % children == 0);
      for (std::size_t e = 0; e < elements; e += children)
        builders[piece.cell.empty() ? bath_domain : piece.cell[e] + 1].add(piece, e, children);
    }
  std::vector<DomainView> views;
  views.reserve(builders.size());
  for (DomainBuilder &builder : builders)
    views.push_back(std::move(builder.view));
  return views;
}

} // namespace emi
