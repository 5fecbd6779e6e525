// The fine method has found the membranes and discs, with their areas, and the fixed nodes. Here
// its elements are dealt out to subdomains, and each node is copied to all that touch it.

#include "cutting.h"
#include "sources.h"

#include <emi/base/disjoint_sets.h>
#include <emi/parallel/loops.h>

#include <cassert>
#include <numeric>

namespace emi::condensed {
namespace {

Index only_term(const Trace &trace, std::size_t p) {
  Index unknown = no_index;
  trace.for_terms(p, [&](Index entry, double weight) {
    if (weight > 0.5)
      unknown = entry;
  });
  assert(unknown != no_index && "the unknowns are the nodes");
  return unknown;
}

/// A mesh whose nodes are the tissue's unknowns, so that its domains share none.
TaggedMesh mesh_of_unknowns(const Tissue &fine) {
  TaggedMesh mesh{.nodes = std::vector<Point>(fine.size())};
  for (const Cell &cell : fine.cells)
    mesh.cell_numbers.push_back(cell.number);
  for (const Region region : {Region::intracellular, Region::extracellular}) {
    std::vector<Piece> pieces(fine.space->piece_count(region));
    for_tasks(pieces.size(), [&](std::size_t k) { pieces[k] = fine.space->piece(region, k); });
    for (Piece &piece : pieces) {
      if (piece.corners.empty())
        continue;
      mesh.type = piece.type;
      std::vector<Index> unknown(piece.nodes.size());
      for (std::size_t node = 0; node < unknown.size(); ++node)
        mesh.nodes[unknown[node] = only_term(piece.values, node)] = piece.nodes[node];
      for (const Index corner : piece.corners)
        mesh.corners.push_back(unknown[corner]);
      for (std::size_t e = 0; e < piece.corners.size() / corner_count(piece.type); ++e)
        mesh.domain.push_back(piece.cell.empty() ? bath_domain : piece.cell[e] + 1);
      piece = {};
    }
  }
  return mesh;
}

/// The subdomains that have each of the fine unknowns, ascending, with its row in each.
class Copies {
public:
  struct Copy {
    Index subdomain, row;
  };

  Copies(std::size_t unknowns, std::span<const Extract> parts) : start_(unknowns + 1) {
    for (const Extract &part : parts)
      for (const Index unknown : part.parent_node)
        ++start_[unknown + 1];
    std::partial_sum(start_.begin(), start_.end(), start_.begin());
    copies_.resize(start_.back());
    std::vector<std::size_t> next = start_;
    for (Index s = 0; s < parts.size(); ++s)
      for (Index row = 0; row < parts[s].parent_node.size(); ++row)
        copies_[next[parts[s].parent_node[row]]++] = {s, row};
  }

  std::span<const Copy> of(Index unknown) const {
    return {copies_.data() + start_[unknown], copies_.data() + start_[unknown + 1]};
  }
  Index row_in(Index subdomain, Index unknown) const {
    return std::ranges::find(of(unknown), subdomain, &Copy::subdomain)->row;
  }

private:
  std::vector<std::size_t> start_;
  std::vector<Copy> copies_;
};

/// A point on the border of two tiles goes to the surface that has the most points anyway, so that
/// no patch is a mere line.
void add_interface(const Interface &interface, const Copies &copies, SurfaceBuilder &builder) {
  const auto for_choices = [&](std::size_t p, const auto &visit) {
    for (const Copies::Copy &inner : copies.of(only_term(interface.inner, p)))
      for (const Copies::Copy &outer : copies.of(only_term(interface.outer, p)))
        visit(std::array{inner.subdomain, outer.subdomain}, std::array{inner.row, outer.row});
  };
  std::map<std::array<Index, 2>, std::size_t> counts;
  for (std::size_t p = 0; p < interface.size(); ++p)
    for_choices(p, [&](const auto &between, const auto &) { ++counts[between]; });

  const bool has_data = !interface.fields.empty() || !interface.surfaces.empty();
  for (std::size_t p = 0; p < interface.size(); ++p) {
    SurfaceBuilder::Contribution point{.position = interface.position[p],
                                       .area = interface.area[p],
                                       .fine_point = has_data ? static_cast<Index>(p) : no_index};
    std::size_t most = 0;
    for_choices(p, [&](const auto &between, const auto &row) {
      if (const std::size_t count = counts[between]; count > most) {
        most = count;
        point.between = between;
        point.row = row;
      }
    });
    builder.add(p < interface.membrane_points ? Surface::Kind::membrane : Surface::Kind::disc,
                point);
  }
}

/// The elements that may have a side on a face, with their subdomains as their domains.
TaggedMesh border_elements(const TaggedMesh &whole, std::span<const Extract> parts,
                           const Copies &copies) {
  TaggedMesh border{.type = whole.type, .nodes = whole.nodes};
  const auto least = static_cast<std::ptrdiff_t>(corner_count(face_type(whole.type)));
  for (Index s = 0; s < parts.size(); ++s) {
    const auto &[mesh, unknown] = parts[s];
    const auto is_shared = [&, &unknown = unknown](Index row) {
      return copies.of(unknown[row]).size() > 1;
    };
    for (std::size_t e = 0; e < mesh.element_count(); ++e)
      if (std::ranges::count_if(mesh.element(e), is_shared) >= least) {
        for (const Index row : mesh.element(e))
          border.corners.push_back(unknown[row]);
        border.domain.push_back(s);
      }
  }
  return border;
}

void add_faces(const TaggedMesh &whole, std::span<const Extract> parts, const Copies &copies,
               const std::vector<bool> &is_fixed, SurfaceBuilder &builder) {
  std::vector<std::array<Index, 3>>
      links; // An unknown, and two subdomains that a face joins there.
  const auto add = [&](Index a, Index b, Index unknown, double area, const Point &normal) {
    builder.add(Surface::Kind::face, {{a, b},
                                      {copies.row_in(a, unknown), copies.row_in(b, unknown)},
                                      whole.nodes[unknown],
                                      area,
                                      area * normal});
    links.push_back({unknown, a, b});
  };
  const TaggedMesh border = border_elements(whole, parts, copies);
  const std::vector<Index> neighbours = find_neighbours(border);
  const std::size_t sides = face_count(border.type);
  double least_area = INFINITY;
  for (std::size_t k = 0; k < neighbours.size(); ++k) {
    if (neighbours[k] == no_index || border.domain[neighbours[k]] <= border.domain[k / sides])
      continue;
    const Face face = face_of(border, k / sides, k % sides);
    const double area = face_area(border, face) / static_cast<double>(face.nodes().size());
    least_area = std::min(least_area, area);
    for (const Index unknown : face.nodes())
      if (!is_fixed[unknown])
        add(border.domain[k / sides], border.domain[neighbours[k]], unknown, area,
            face_normal(border, face));
  }

  // Elements that touch at a corner or an edge alone conduct through it, as they do uncut.
  std::ranges::sort(links);
  const std::vector<std::array<Index, 3>> by_faces = std::exchange(links, {});
  auto link = by_faces.begin();
  for (Index unknown = 0; unknown < whole.nodes.size(); ++unknown) {
    const std::span<const Copies::Copy> own = copies.of(unknown);
    if (own.size() < 2 || is_fixed[unknown])
      continue;
    const auto place = [&](Index subdomain) {
      return std::ranges::find(own, subdomain, &Copies::Copy::subdomain) - own.begin();
    };
    DisjointSets joined(own.size());
    for (; link != by_faces.end() && (*link)[0] == unknown; ++link)
      joined.unite(place((*link)[1]), place((*link)[2]));
    for (std::size_t k = 1; k < own.size(); ++k)
      if (joined.find(k) == k)
        add(own[0].subdomain, own[k].subdomain, unknown, std::isinf(least_area) ? 1 : least_area,
            {});
  }
}

Decomposition decompose_along(const Tissue &fine, const TaggedMesh &whole, std::vector<Cut> cuts) {
  std::vector<bool> is_fixed(fine.size());
  for (const Index unknown : fine.bath->fixed)
    is_fixed[fine.intracellular_unknowns() + unknown] = true;

  std::vector<std::vector<Extract>> of_cut(cuts.size());
  std::vector<std::vector<Subdomain>> described(cuts.size());
  for_tasks(cuts.size(), [&](std::size_t k) {
    of_cut[k] = connected_parts(whole, std::exchange(cuts[k].elements, {}));
    for (const Extract &part : of_cut[k]) {
      std::vector<Index> fixed;
      for (Index row = 0; row < part.parent_node.size(); ++row)
        if (is_fixed[part.parent_node[row]])
          fixed.push_back(row);
      const Index cell = cuts[k].domain == bath_domain ? no_index : cuts[k].domain - 1;
      described[k].emplace_back(describe(part.mesh, cell, std::move(fixed))).block = cuts[k].block;
    }
  });

  Decomposition result{.dimension = fine.dimension,
                       .cells = fine.cells,
                       .fields = fine.interface.fields,
                       .tagged = fine.interface.surfaces};
  std::vector<Extract> parts;
  for (std::size_t k = 0; k < cuts.size(); ++k) {
    std::ranges::move(of_cut[k], std::back_inserter(parts));
    std::ranges::move(described[k], std::back_inserter(result.subdomains));
  }
  const Copies copies(fine.size(), parts);
  SurfaceBuilder builder;
  add_interface(fine.interface, copies, builder);
  add_faces(whole, parts, copies, is_fixed, builder);
  result.surfaces = std::move(builder).finish();

  const auto meshes = std::make_shared<std::vector<TaggedMesh>>();
  for (Extract &part : parts)
    meshes->push_back(std::move(part.mesh));
  result.mesh = [meshes](Index subdomain) { return (*meshes)[subdomain]; };
  result.keep_meshes = [meshes](const std::vector<bool> &is_kept) {
    for (std::size_t s = 0; s < meshes->size(); ++s)
      if (!is_kept[s])
        (*meshes)[s] = {};
  };
  return result;
}

} // namespace

Decomposition decompose(const Tissue &fine) {
  const TaggedMesh whole = mesh_of_unknowns(fine);
  return decompose_along(fine, whole, cut_by_halving(whole));
}

Decomposition decompose(const Tissue &fine, const LatticeSample &sample) {
  const TaggedMesh whole = mesh_of_unknowns(fine);
  Decomposition result = decompose_along(fine, whole, cut_lattice(whole, sample));
  result.repetition = {sample.cells, sample.sampled_cells, sample.period, true};
  return result;
}

} // namespace emi::condensed
