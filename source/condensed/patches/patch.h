#pragma once

#include "decomposition/decomposition.h"

namespace emi::condensed {

/// Some points of a surface, which carry one current between them.
struct Patch {
  std::vector<Index> points; ///< Ascending.
  double area = 0;
  Point centre{};
  double radius = 0; ///< The root mean square of the distance from the centre.
  /// The point at which a user's expressions are taken, and the patch is said to be.
  Index representative = 0;
  /// For each of its ports, a weight at each point. Only a patch of a face has more than one.
  std::vector<std::vector<double>> weights;

  /// With its current spread evenly, and its point nearest to the centre as the representative.
  Patch(const Surface &surface, std::vector<Index> some);
};

using Partition = std::vector<Patch>;

Patch whole_surface(const Surface &surface);
std::size_t port_count(const Partition &partition);

/// The points for which is_above(point) fails, and those for which it holds. Nothing if either part
/// would be empty.
std::optional<std::array<Patch, 2>> split(const Surface &surface, const Patch &patch,
                                          const std::function<bool(Index)> &is_above);
/// Through the centre, across the axis along which it is longest.
std::optional<std::array<Patch, 2>> halve(const Surface &surface, const Patch &patch);

/// What Condensed/Tolerance asks of the patches. Each error is of second order in their size.
struct Accuracy {
  static constexpr double usual = 0.005;
  double tolerance = usual;

  /// By which a length's limit goes.
  double scale() const { return std::sqrt(tolerance / usual); }
};

} // namespace emi::condensed
