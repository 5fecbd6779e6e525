#pragma once

#include "decomposition/fine_problem.h"
#include "patch.h"

namespace emi::condensed {

/// The largest estimate of a patch's error, as Condensed/Tolerance counts it, and where that is.
struct Estimate {
  double error = 0;
  Point position{};

  void meet(double other, const Point &at) {
    if (other > error)
      *this = {other, at};
  }
};

/// Cuts each membrane until charge spreads over every patch quickly enough, or a subdomain has too
/// many. Leaves the other surfaces' partitions as they are.
Estimate cut_membranes(const Decomposition &tissue, const FineProblems &problems,
                       const Accuracy &accuracy, std::vector<Partition> &partitions);

} // namespace emi::condensed
