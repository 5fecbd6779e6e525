#include "live_mesh.h"

#include <cassert>
#include <utility>

namespace emi::labels {
namespace {

/// The corners after corner k in an even permutation.
constexpr std::array<std::array<int, 3>, 4> others{{{1, 2, 3}, {0, 3, 2}, {0, 1, 3}, {0, 2, 1}}};

std::array<Point, 3> spokes(const LiveMesh &mesh, Index element, Index node, const Point &p) {
  const auto at = [&](int k) -> const Point & {
    return mesh.elements[element][k] == node ? p : mesh.nodes[mesh.elements[element][k]];
  };
  return {at(1) - at(0), at(2) - at(0), at(3) - at(0)};
}

} // namespace

Index LiveMesh::add_node(const Point &p, std::uint8_t faces) {
  nodes.push_back(p);
  box_faces.push_back(faces);
  stars.emplace_back().reserve(22);
  return static_cast<Index>(nodes.size() - 1);
}

void LiveMesh::add_element(const Element &element, Index its_domain) {
  for (const Index node : element)
    stars[node].push_back(static_cast<Index>(elements.size()));
  elements.push_back(element);
  domain.push_back(its_domain);
}

Point LiveMesh::centre(Index element) const {
  const auto &[a, b, c, d] = elements[element];
  return 0.25 * (nodes[a] + nodes[b] + nodes[c] + nodes[d]);
}

double LiveMesh::volume(Index element, Index node, const Point &p) const {
  const auto [a, b, c] = spokes(*this, element, node, p);
  return dot(a, cross(b, c)) / 6;
}

double LiveMesh::quality(Index element, Index node, const Point &p) const {
  const auto [a, b, c] = spokes(*this, element, node, p);
  const Point sum = a + b + c;
  const double square = (4 * (dot(a, a) + dot(b, b) + dot(c, c)) - dot(sum, sum)) / 6;
  return dot(a, cross(b, c)) / (square * std::sqrt(square / 2));
}

double LiveMesh::least_quality(Index node) const {
  double least = 1;
  for (const Index e : stars[node])
    least = std::min(least, quality(e));
  return least;
}

bool LiveMesh::is_inner(Index node) const {
  return std::ranges::all_of(stars[node],
                             [&](Index e) { return domain[e] == domain[stars[node][0]]; });
}

void LiveMesh::find_walls(Index node, std::vector<Wall> &walls) const {
  walls.clear();
  if (is_inner(node))
    return;
  const Index lowest =
      domain[std::ranges::min(stars[node], {}, [&](Index e) { return domain[e]; })];
  for (const Index e : stars[node]) {
    if (domain[e] == lowest)
      continue;
    const auto &rest = others[std::ranges::find(elements[e], node) - elements[e].begin()];
    for (int k = 0; k < 3; ++k) {
      const Index a = elements[e][rest[(k + 1) % 3]], b = elements[e][rest[k]];
      for (const Index other : stars[node])
        if (domain[other] < domain[e] && has(other, a) && has(other, b)) {
          walls.push_back({{node, a, b}, domain[e], domain[other]});
          break;
        }
    }
  }
}

bool LiveMesh::try_move(Index node, const Point &p, double floor) {
  if (!std::ranges::all_of(stars[node], [&](Index e) { return quality(e, node, p) >= floor; }))
    return false;
  nodes[node] = p;
  return true;
}

Index LiveMesh::split(Index a, Index b, double share) {
  assert(share > 0 && share < 1);
  const Index middle =
      add_node(builders::between(nodes[a], nodes[b], share), box_faces[a] & box_faces[b]);
  for (const Index e : stars[a])
    if (has(e, b)) {
      Element half = elements[e];
      std::ranges::replace(half, a, middle);
      std::ranges::replace(elements[e], b, middle);
      std::erase(stars[b], e);
      stars[middle].push_back(e);
      add_element(half, domain[e]);
    }
  return middle;
}

void LiveMesh::collapse(Index from, Index to) {
  for (const Index e : std::exchange(stars[from], {}))
    if (has(e, to)) {
      for (const Index node : elements[e])
        std::erase(stars[node], e);
      domain[e] = no_index;
    } else {
      std::ranges::replace(elements[e], from, to);
      stars[to].push_back(e);
    }
}

TaggedMesh LiveMesh::release() {
  stars = {};
  TaggedMesh mesh;
  std::vector<Index> number(nodes.size(), no_index);
  mesh.corners.reserve(4 * elements.size());
  for (Index e = 0; e < elements.size(); ++e) {
    if (domain[e] == no_index)
      continue;
    assert(volume(e) > 0);
    mesh.domain.push_back(domain[e]);
    for (const Index node : elements[e]) {
      if (number[node] == no_index) {
        number[node] = static_cast<Index>(mesh.nodes.size());
        mesh.nodes.push_back(nodes[node]);
      }
      mesh.corners.push_back(number[node]);
    }
  }
  *this = {};
  return mesh;
}

} // namespace emi::labels
