#include "jumps.h"

#include <cassert>
#include <numeric>

namespace emi {
namespace {

/// The points [first, last) of a trace, with each entry replaced by renumber(point, entry).
template <typename Renumber>
Trace renumbered(const Trace &trace, std::size_t first, std::size_t last,
                 const Renumber &renumber) {
  const auto term = [&](std::size_t p) { return trace.start.empty() ? p : trace.start[p]; };
  const std::size_t origin = term(first);
  Trace result;
  result.index.resize(term(last) - origin);
  if (!trace.start.empty()) {
    result.weight.assign(trace.weight.data() + origin, trace.weight.data() + term(last));
    for (std::size_t p = first; p <= last; ++p)
      result.start.push_back(term(p) - origin);
  }
  for_chunks(last - first, [&](std::size_t begin, std::size_t end) {
    for (std::size_t p = first + begin; p < first + end; ++p)
      for (std::size_t k = term(p); k < term(p + 1); ++k)
        result.index[k - origin] = static_cast<Index>(renumber(p, trace.index[k]));
  });
  return result;
}

} // namespace

TransposedJump::TransposedJump(std::size_t unknowns, const std::vector<Side> &sides) {
  std::vector<Index> next(unknowns + 1);
  bool nodal = true;
  for (const Side &side : sides) {
    nodal = nodal && side.trace.start.empty();
    for (const Index unknown : side.trace.index)
      ++next[unknown + 1];
  }
  std::partial_sum(next.begin(), next.end(), next.begin());
  unknown_.resize(next.back());
  point_.resize(next.back());
  nodal ? sign_.resize(next.back()) : weight_.resize(next.back());
  for (const Side &side : sides)
    for (std::size_t p = 0; p < side.trace.size(); ++p)
      side.trace.for_terms(p, [&](Index unknown, double weight) {
        const Index k = next[unknown]++;
        unknown_[k] = unknown;
        point_[k] = static_cast<Index>(side.first + p);
        if (nodal)
          sign_[k] = static_cast<signed char>(side.sign);
        else
          weight_[k] = side.sign * weight;
      });
}

Jumps::Jumps(const Tissue &tissue, const Layout &layout)
    : membrane_points(tissue.interface.membrane_points), points(tissue.interface.size()) {
  const Interface &interface = tissue.interface;
  assert(interface.cell.size() == points && interface.neighbour.size() == points - membrane_points);
  const auto slot = [&](Index cell, Index unknown) {
    assert(unknown >= tissue.cells[cell].first_unknown &&
           unknown < tissue.intracellular_unknowns());
    return layout.slot(cell, unknown - tissue.cells[cell].first_unknown);
  };
  const std::size_t first_in_bath = tissue.intracellular_unknowns();
  inner = renumbered(interface.inner, 0, points, [&](std::size_t p, Index unknown) {
    return slot(interface.cell[p], unknown);
  });
  outer = renumbered(interface.outer, 0, membrane_points, [&](std::size_t, Index unknown) {
    assert(unknown >= first_in_bath && unknown < tissue.size());
    return unknown - first_in_bath;
  });
  across = renumbered(interface.outer, membrane_points, points, [&](std::size_t p, Index unknown) {
    return slot(interface.neighbour[p - membrane_points], unknown);
  });
  nodal = inner.start.empty() && outer.start.empty();
  to_cells = TransposedJump(layout.size, {{inner, 0, 1}, {across, membrane_points, -1}});
  to_bath = TransposedJump(tissue.bath->size, {{outer, 0, -1}});
}

} // namespace emi
