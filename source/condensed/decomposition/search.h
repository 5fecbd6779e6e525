#pragma once

#include "decomposition.h"

/// Searches in the whole tissue, through its sample.
namespace emi::condensed {

/// A subdomain of the tissue: one of the sample's, shifted to a block.
struct Instance {
  Index block = 0, sample = 0;

  bool operator==(const Instance &) const = default;
};

struct Found {
  Instance where;
  Trace trace; ///< Of one point, from the subdomain's rows.
};

/// The first of the subdomains that pass `is_searched` to hold a point of the bath, or of a cell.
std::optional<Found> locate(const Decomposition &tissue, Region region, const Point &point,
                            const std::function<bool(const Instance &)> &is_searched = {});

/// From a point to the nearest node of any membrane.
double distance_to_membrane(const Decomposition &tissue, const Point &point);

double distance_to_box(const BoundingBox &box, const Point &point);

/// Where the subdomains of each of the sample's blocks start, and then their number.
std::vector<Index> first_subdomains(const Decomposition &tissue);

} // namespace emi::condensed
