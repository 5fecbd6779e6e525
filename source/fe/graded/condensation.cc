// The assembler knows nothing of hanging nodes, and makes each an unknown and a point of the
// interface. Here they leave every piece that it has made, as constraints.cc describes. What
// remains is an ordinary tissue.
#include "condensation.h"

#include "elements/summation.h"

#include <emi/parallel/loops.h>
#include <emi/tissue/domain_assembler.h>

#include <algorithm>
#include <cassert>
#include <map>

namespace emi {
namespace {

SparseMatrix condensed_stiffness(SparseMatrix stiffness, const Constraints &constraints) {
  if (constraints.unknowns() == constraints.nodes())
    return stiffness;
  return balanced(constraints.condensed(std::move(stiffness), true));
}

void condense_cells(Tissue &tissue, const Constraints &constraints) {
  std::vector<Index> first_node(tissue.shapes.size());
  for (Cell &cell : tissue.cells) {
    if (cell.shape != no_index)
      first_node[cell.shape] = cell.first_unknown;
    cell.first_unknown = constraints.unknowns_before(cell.first_unknown);
  }
  for_tasks(tissue.shapes.size(), [&](std::size_t s) {
    const Constraints own = constraints.part(first_node[s], tissue.shapes[s].rows());
    tissue.shapes[s] = condensed_stiffness(std::move(tissue.shapes[s]), own);
  });
}

void condense_bath(BathParts &bath, const Constraints &constraints) {
  bath.stiffness = {condensed_stiffness(std::move(bath.stiffness.matrix), constraints),
                    constraints.condensed(bath.stiffness.volume)};
  bath.position = constraints.at_free_nodes(bath.position);
  bath.component = constraints.at_free_nodes(bath.component);
  for (Index &node : bath.fixed)
    node = constraints.unknown_at(node);
  std::erase(bath.fixed, no_index);
}

/// A point hangs as its nodes do, from points of the same membrane or disc.
Constraints point_constraints(const Interface &interface, const Constraints &nodes) {
  assert(interface.inner.start.empty() && interface.outer.start.empty());
  std::vector<Triplet> ties;
  for (Index p = 0; p < interface.size(); ++p) {
    const bool hangs = nodes.unknown_at(interface.inner.index[p]) == no_index;
    assert(hangs == (nodes.unknown_at(interface.outer.index[p]) == no_index));
    if (hangs)
      nodes.for_unknowns(interface.inner.index[p], [&](Index from, double weight) {
        ties.push_back(
            {p, point_at(interface, contact_of(interface, p), nodes.free_nodes()[from]), weight});
      });
  }
  return {interface.size(), ties};
}

void condense_surface(Interface::TaggedSurface &surface, const Constraints &points) {
  std::map<Index, double> areas;
  for (std::size_t k = 0; k < surface.points.size(); ++k)
    points.for_unknowns(surface.points[k],
                        [&](Index to, double weight) { areas[to] += weight * surface.area[k]; });
  surface = {.tag = surface.tag};
  for (const auto &[point, area] : areas) {
    surface.points.push_back(point);
    surface.area.push_back(area);
  }
}

void condense_interface(Interface &interface, const Constraints &nodes, const Constraints &points) {
  const auto first_disc = static_cast<Index>(interface.membrane_points);
  interface.neighbour =
      points.part(first_disc, interface.neighbour.size()).at_free_nodes(interface.neighbour);
  interface.membrane_points = points.unknowns_before(first_disc);
  interface.area = points.condensed(interface.area);
  interface.position = points.at_free_nodes(interface.position);
  interface.cell = points.at_free_nodes(interface.cell);
  for (Trace *side : {&interface.inner, &interface.outer}) {
    side->index = points.at_free_nodes(side->index);
    for (Index &node : side->index)
      node = nodes.unknown_at(node);
  }
  for (NamedField &field : interface.fields)
    field.values = points.at_free_nodes(field.values);
  for (Interface::TaggedSurface &surface : interface.surfaces)
    condense_surface(surface, points);
}

class CondensedAssembler final : public DomainAssembler {
public:
  CondensedAssembler(std::unique_ptr<DomainAssembler> all, Constraints constraints)
      : all_(std::move(all)), constraints_(std::move(constraints)) {}

  std::size_t size() const override { return constraints_.unknowns(); }
  std::vector<Point> positions() const override {
    return constraints_.at_free_nodes(all_->positions());
  }

  SparseMatrix assemble(const Integrand &integrand) const override {
    const auto &[kind, tensor, field] = integrand;
    const std::vector<double> at_nodes =
        field.empty() ? std::vector<double>() : constraints_.distributed(field);
    return constraints_.condensed(all_->assemble({kind, tensor, at_nodes}),
                                  kind != Integrand::Kind::drift);
  }

private:
  std::unique_ptr<DomainAssembler> all_;
  Constraints constraints_;
};

class CondensedSpace final : public SearchedSpace {
public:
  /// `first_node` is that of each cell, and then of the bath.
  CondensedSpace(std::unique_ptr<SearchedSpace> all, std::vector<Index> first_node,
                 Constraints nodes, Constraints points)
      : all_(std::move(all)), first_node_(std::move(first_node)), nodes_(std::move(nodes)),
        points_(std::move(points)) {}

  DomainSpace::Located nearest(Region region, const Point &point) const override {
    const DomainSpace::Located found = all_->nearest(region, point);
    return {composed(found.trace, nodes_), found.distance};
  }

  std::size_t piece_count(Region region) const override { return all_->piece_count(region); }

  Piece piece(Region region, std::size_t k) const override {
    Piece piece = all_->piece(region, k);
    piece.values = composed(piece.values, region == Region::membrane ? points_ : nodes_);
    return piece;
  }

  std::unique_ptr<DomainAssembler> assembler(std::size_t domain) const override {
    std::unique_ptr<DomainAssembler> all = all_->assembler(domain);
    Constraints own = nodes_.part(first_node_[domain], all->size());
    return std::make_unique<CondensedAssembler>(std::move(all), std::move(own));
  }

  /// An unknown's row takes in those of the nodes that hang from it.
  void mark_needed(const std::vector<bool> &is_own, std::vector<bool> &is_needed) const override {
    std::vector<bool> feeds_own(nodes_.nodes()), is_node_needed(nodes_.nodes());
    for (Index node = first_node_.back(); node < nodes_.nodes(); ++node)
      nodes_.for_unknowns(node, [&](Index unknown, double) {
        feeds_own[node] = feeds_own[node] || is_own[unknown];
      });
    all_->mark_needed(feeds_own, is_node_needed);
    for (Index node = first_node_.back(); node < nodes_.nodes(); ++node)
      if (is_node_needed[node])
        nodes_.for_unknowns(node, [&](Index unknown, double) { is_needed[unknown] = true; });
  }

private:
  std::unique_ptr<SearchedSpace> all_;
  std::vector<Index> first_node_;
  Constraints nodes_, points_;
};

} // namespace

TissueParts condensed(TissueParts parts, const Constraints &constraints) {
  if (constraints.unknowns() == constraints.nodes())
    return parts;
  const std::size_t bath_nodes = parts.bath.position.size();
  std::vector<Index> first_node;
  for (const Cell &cell : parts.tissue.cells)
    first_node.push_back(cell.first_unknown);
  first_node.push_back(static_cast<Index>(constraints.nodes() - bath_nodes));

  condense_bath(parts.bath, constraints.part(first_node.back(), bath_nodes));
  condense_cells(parts.tissue, constraints);
  const Constraints points = point_constraints(parts.tissue.interface, constraints);
  condense_interface(parts.tissue.interface, constraints, points);
  parts.space = std::make_unique<CondensedSpace>(std::move(parts.space), std::move(first_node),
                                                 constraints, points);
  return parts;
}

ContactName contact_of(const Interface &interface, std::size_t point) {
  if (point < interface.membrane_points)
    return {0, interface.cell[point], 0};
  return {1, interface.cell[point], interface.neighbour[point - interface.membrane_points]};
}

Index point_at(const Interface &interface, const ContactName &contact, Index unknown) {
  const auto key = [&](const Index &inner) {
    return std::pair(contact_of(interface, &inner - interface.inner.index.data()), inner);
  };
  const auto wanted = std::pair(contact, unknown);
  const auto found = std::ranges::lower_bound(interface.inner.index, wanted, {}, key);
  if (found == interface.inner.index.end() || key(*found) != wanted)
    throw std::logic_error("a point of an interface is interpolated from one that is not on it");
  return static_cast<Index>(found - interface.inner.index.begin());
}

Trace composed(const Trace &of_nodes, const Constraints &constraints) {
  Trace result{.start = {0}};
  for (std::size_t p = 0; p < of_nodes.size(); ++p) {
    of_nodes.for_terms(p, [&](Index node, double outer) {
      constraints.for_unknowns(node, [&](Index entry, double inner) {
        std::size_t k = result.start.back();
        while (k < result.index.size() && result.index[k] != entry)
          ++k;
        if (k == result.index.size()) {
          result.index.push_back(entry);
          result.weight.push_back(0);
        }
        result.weight[k] += outer * inner;
      });
    });
    result.start.push_back(result.index.size());
  }
  return result;
}

} // namespace emi
