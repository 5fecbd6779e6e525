#include "hanging_nodes.h"

#include <algorithm>
#include <cmath>
#include <map>

namespace emi {
namespace {

bool is_free(const SparseMatrix &prolongation, std::size_t row) {
  return prolongation.start[row + 1] == prolongation.start[row] + 1;
}

template <typename Visit>
void for_entries(const SparseMatrix &a, std::size_t row, const Visit &visit) {
  for (std::size_t k = a.start[row]; k < a.start[row + 1]; ++k)
    visit(a.column[k], a.value[k]);
}

std::vector<double> restricted(const SparseMatrix &prolongation, std::span<const double> values) {
  std::vector<double> sums(prolongation.columns);
  for (std::size_t row = 0; row < values.size(); ++row)
    for_entries(prolongation, row, [&](Index to, double w) { sums[to] += w * values[row]; });
  return sums;
}

/// Half of `twice`, without what cancels to rounding, and with each diagonal entry from its row.
SparseMatrix halved_and_balanced(const SparseMatrix &twice) {
  std::vector<double> diagonal(twice.rows());
  for (std::size_t row = 0; row < twice.rows(); ++row)
    for_entries(twice, row,
                [&](Index column, double x) { diagonal[row] += column == row ? x : 0; });
  SparseMatrix a{.columns = twice.columns};
  for (std::size_t row = 0; row < twice.rows(); ++row) {
    std::size_t own = 0;
    double sum = 0;
    for_entries(twice, row, [&](Index column, double x) {
      if (column == row)
        own = a.value.size();
      else if (std::abs(x) > 1e-11 * std::min(diagonal[row], diagonal[column]))
        sum += x / 2;
      else
        return;
      a.column.push_back(column);
      a.value.push_back(x / 2);
    });
    a.value[own] = -sum;
    a.start.push_back(a.value.size());
  }
  return a;
}

Interface free_points(const Interface &all, const SparseMatrix &prolongation) {
  Interface free;
  for (const NamedField &field : all.fields)
    free.fields.push_back({field.name});
  for (std::size_t p = 0; p < all.size(); ++p) {
    if (!is_free(prolongation, all.inner.index[p]))
      continue;
    free.position.push_back(all.position[p]);
    free.cell.push_back(all.cell[p]);
    if (p < all.membrane_points)
      ++free.membrane_points;
    else
      free.neighbour.push_back(all.neighbour[p - all.membrane_points]);
    free.inner.index.push_back(prolongation.column[prolongation.start[all.inner.index[p]]]);
    free.outer.index.push_back(prolongation.column[prolongation.start[all.outer.index[p]]]);
    for (std::size_t f = 0; f < all.fields.size(); ++f)
      free.fields[f].values.push_back(all.fields[f].values[p]);
  }
  return free;
}

Interface::TaggedSurface restricted(const SparseMatrix &prolongation,
                                    const Interface::TaggedSurface &surface) {
  std::map<Index, double> areas;
  for (std::size_t k = 0; k < surface.points.size(); ++k)
    for_entries(prolongation, surface.points[k],
                [&](Index to, double w) { areas[to] += w * surface.area[k]; });
  Interface::TaggedSurface result{.tag = surface.tag};
  for (const auto &[point, area] : areas) {
    result.points.push_back(point);
    result.area.push_back(area);
  }
  return result;
}

class FreeSpace final : public SearchedSpace {
public:
  FreeSpace(std::unique_ptr<SearchedSpace> all, SparseMatrix nodes, SparseMatrix points)
      : all_(std::move(all)), nodes_(std::move(nodes)), points_(std::move(points)) {}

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

private:
  std::unique_ptr<SearchedSpace> all_;
  SparseMatrix nodes_, points_;
};

} // namespace

Stiffness without_hanging(Stiffness stiffness, const SparseMatrix &prolongation) {
  if (prolongation.rows() == prolongation.columns)
    return stiffness;
  SparseMatrix &a = stiffness.matrix;
  a = product(a, prolongation);
  a = product(transposed(prolongation), a);
  a = sum(a, transposed(a));
  return {halved_and_balanced(a), restricted(prolongation, stiffness.volume)};
}

FreeInterface without_hanging(const Interface &all, const SparseMatrix &prolongation) {
  Interface free = free_points(all, prolongation);
  SparseMatrix points{.columns = free.cell.size()};
  for (std::size_t p = 0; p < all.size(); ++p) {
    for_entries(prolongation, all.inner.index[p], [&](Index unknown, double weight) {
      points.column.push_back(point_at(free, contact_of(all, p), unknown));
      points.value.push_back(weight);
    });
    points.start.push_back(points.column.size());
  }
  free.area = restricted(points, all.area);
  for (const Interface::TaggedSurface &surface : all.surfaces)
    free.surfaces.push_back(restricted(points, surface));
  return {std::move(free), std::move(points)};
}

std::unique_ptr<SearchedSpace> without_hanging(std::unique_ptr<SearchedSpace> space,
                                               SparseMatrix prolongation,
                                               SparseMatrix point_prolongation) {
  return std::make_unique<FreeSpace>(std::move(space), std::move(prolongation),
                                     std::move(point_prolongation));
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

Trace composed(const Trace &trace, const SparseMatrix &prolongation) {
  Trace result{.start = {0}};
  for (std::size_t p = 0; p < trace.size(); ++p) {
    trace.for_terms(p, [&](Index row, double outer) {
      for_entries(prolongation, row, [&](Index entry, double inner) {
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
