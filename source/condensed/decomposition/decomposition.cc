#include "decomposition.h"

#include <emi/base/digest.h>
#include <emi/base/disjoint_sets.h>

#include <cassert>
#include <numeric>

namespace emi::condensed {
namespace {

Repetition::Place sample_place(const Repetition &repetition, Repetition::Place at) {
  for (int a = 0; a < 3; ++a)
    if (const std::size_t left = repetition.blocks[a] - at[a]; at[a] > 0)
      at[a] = left <= 2 ? repetition.sampled[a] - left : 1;
  return at;
}

bool is_lower(const Point &a, const Point &b) {
  return std::tie(a[2], a[1], a[0]) < std::tie(b[2], b[1], b[0]);
}

} // namespace

std::size_t Repetition::sample_of(std::size_t block) const {
  return number_in(sampled, sample_place(*this, place_in(blocks, block)));
}

Point Repetition::shift_of(std::size_t block) const {
  const Place at = place_in(blocks, block), from = sample_place(*this, at);
  Point shift{};
  for (int a = 0; a < 3; ++a)
    shift[a] = period[a] * static_cast<double>(at[a] - from[a]);
  return shift;
}

std::vector<std::vector<Decomposition::Side>> Decomposition::sides() const {
  std::vector<std::vector<Side>> all(subdomains.size());
  for (Index s = 0; s < surfaces.size(); ++s)
    for (const Index side : {0U, 1U})
      all[surfaces[s].between[side]].push_back({s, side});
  return all;
}

BoundingBox Decomposition::box() const {
  BoundingBox whole = subdomains.front().box;
  for (const Subdomain &subdomain : subdomains)
    whole = joined(whole, subdomain.box);
  whole.high = whole.high + repetition.shift_of(repetition.count() - 1);
  return whole;
}

Extract extract(const TaggedMesh &mesh, std::span<const Index> elements) {
  thread_local std::vector<Index> row_of; // All no_index between calls.
  row_of.resize(std::max(row_of.size(), mesh.nodes.size()), no_index);
  Extract part{.mesh = {.type = mesh.type}};
  for (const Index e : elements)
    for (const Index node : mesh.element(e))
      if (std::exchange(row_of[node], 0) == no_index)
        part.parent_node.push_back(node);
  std::ranges::stable_sort(part.parent_node, is_lower,
                           [&](Index node) -> const Point & { return mesh.nodes[node]; });
  for (const Index node : part.parent_node) {
    row_of[node] = static_cast<Index>(part.mesh.nodes.size());
    part.mesh.nodes.push_back(mesh.nodes[node]);
  }

  // Equal pieces must come out alike, whatever the order in which their elements were listed.
  std::vector<std::pair<Index, Index>> order;
  order.reserve(elements.size());
  for (const Index e : elements)
    order.emplace_back(row_of[mesh.element(e)[0]], e);
  std::ranges::sort(order);
  part.mesh.corners.reserve(elements.size() * corner_count(mesh.type));
  for (const auto &[first, e] : order)
    for (const Index node : mesh.element(e))
      part.mesh.corners.push_back(row_of[node]);
  part.mesh.domain.assign(elements.size(), bath_domain);
  for (const Index node : part.parent_node)
    row_of[node] = no_index;
  return part;
}

std::vector<Extract> connected_parts(const TaggedMesh &mesh, std::span<const Index> elements) {
  std::vector<Extract> parts;
  if (elements.empty())
    return parts;
  Extract all = extract(mesh, elements);
  DisjointSets sets(all.mesh.nodes.size());
  for (std::size_t e = 0; e < all.mesh.element_count(); ++e)
    for (const Index node : all.mesh.element(e).subspan(1))
      sets.unite(all.mesh.element(e)[0], node);
  std::map<Index, std::vector<Index>> members;
  for (Index e = 0; e < all.mesh.element_count(); ++e)
    members[sets.find(all.mesh.element(e)[0])].push_back(e);
  if (members.size() == 1) {
    parts.push_back(std::move(all));
    return parts;
  }
  for (const auto &[lowest, own] : members)
    for (Index &node : parts.emplace_back(extract(all.mesh, own)).parent_node)
      node = all.parent_node[node];
  return parts;
}

Subdomain describe(const TaggedMesh &mesh, Index cell, std::vector<Index> fixed) {
  assert(std::ranges::is_sorted(fixed));
  Subdomain subdomain{.cell = cell, .rows = mesh.nodes.size(), .box = bounding_box(mesh.nodes)};
  // To about 1e-9 of its size, in a unit that no round coordinate lies halfway in.
  const double unit = std::exp2(std::ceil(std::log2(diameter(subdomain.box))) - 30) * 1.0123;
  std::vector<std::int32_t> shape;
  shape.reserve(3 * mesh.nodes.size());
  for (const Point &node : mesh.nodes)
    for (const double offset : node - mesh.nodes.front())
      shape.push_back(static_cast<std::int32_t>(std::lrint(offset / unit)));
  subdomain.content = Digest()
                          .add(mesh.type)
                          .add(cell == no_index)
                          .add(unit)
                          .add_all(shape)
                          .add_all(mesh.corners)
                          .add_all(fixed)
                          .hex();
  for (const Index row : fixed)
    subdomain.fixed_position.push_back(mesh.nodes[row]);
  subdomain.fixed = std::move(fixed);
  return subdomain;
}

void SurfaceBuilder::add(Surface::Kind kind, const Contribution &point) {
  Gathered &surface = gathered_.try_emplace(point.between, Gathered{kind}).first->second;
  assert(surface.kind == kind);
  surface.points.push_back(point);
}

std::vector<Surface> SurfaceBuilder::finish() && {
  std::vector<Surface> surfaces;
  for (auto &[between, gathered] : gathered_) {
    std::ranges::stable_sort(gathered.points, {}, &Contribution::row);
    Surface &surface = surfaces.emplace_back(Surface{gathered.kind, between});
    const bool is_face = surface.kind == Surface::Kind::face;
    for (const Contribution &point : gathered.points) {
      if (surface.size() > 0 && point.fine_point == no_index &&
          std::array{surface.row[0].back(), surface.row[1].back()} == point.row) {
        surface.area.back() += point.area;
        if (is_face)
          surface.normal.back() = surface.normal.back() + point.normal;
        continue;
      }
      surface.row[0].push_back(point.row[0]);
      surface.row[1].push_back(point.row[1]);
      surface.position.push_back(point.position);
      surface.area.push_back(point.area);
      if (is_face)
        surface.normal.push_back(point.normal);
      if (point.fine_point != no_index)
        surface.fine_point.push_back(point.fine_point);
    }
    gathered.points = {};
  }
  return surfaces;
}

} // namespace emi::condensed
