#include "reference.h"

#include <algorithm>
#include <utility>

namespace emi {

std::vector<WeightedPoint> gauss_rule(ElementType type, int count) {
  using Line = std::vector<std::pair<double, double>>;
  const double two = std::sqrt(1.0 / 12), three = std::sqrt(0.15);
  const Line line = count == 2
                        ? Line{{0.5 - two, 0.5}, {0.5 + two, 0.5}}
                        : Line{{0.5 - three, 5.0 / 18}, {0.5, 4.0 / 9}, {0.5 + three, 5.0 / 18}};
  const bool is_simplex = LocalNodes(type, 1).is_simplex();
  std::vector<WeightedPoint> rule{{{}, 1}};
  for (int axis = 0; axis < dimension_of(type); ++axis)
    for (const auto &[at, weight] : std::exchange(rule, {})) {
      const double length = is_simplex ? 1 - at[0] - at[1] : 1;
      for (const auto &[x, share] : line) {
        rule.push_back({at, weight * share * length});
        rule.back().at[axis] = x * length;
      }
    }
  return rule;
}

Shapes shapes_at(const LocalNodes &local, const Point &at) {
  Shapes shapes(local.size());
  for (std::size_t k = 0; k < local.size(); ++k)
    shapes[k] = local.shape_function(k, at);
  return shapes;
}

MappedPoint map_point(const Shapes &shapes, std::span<const Point> nodes) {
  MappedPoint mapped;
  for (std::size_t k = 1; k < shapes.size(); ++k) {
    const Point offset = nodes[k] - nodes[0];
    mapped.position = mapped.position + shapes[k].value * offset;
    for (int axis = 0; axis < 3; ++axis)
      mapped.tangent[axis] = mapped.tangent[axis] + shapes[k].gradient[axis] * offset;
  }
  return mapped;
}

Jacobian::Jacobian(const MappedPoint &mapped, int dimension) {
  std::array<Point, 3> tangent = mapped.tangent;
  if (dimension == 2)
    tangent[2] = {0, 0, 1};
  determinant = dot(tangent[0], cross(tangent[1], tangent[2]));
  for (int axis = 0; axis < 3; ++axis)
    gradient[axis] = (1 / determinant) * cross(tangent[(axis + 1) % 3], tangent[(axis + 2) % 3]);
}

void invert(std::span<double> matrix, std::size_t size) {
  // Gauss-Jordan elimination in place. Each exchange of rows is undone on the columns.
  const auto at = [&](std::size_t i, std::size_t j) -> double & { return matrix[i * size + j]; };
  std::array<std::size_t, 9> pivot_row{};
  for (std::size_t k = 0; k < size; ++k) {
    std::size_t &best = pivot_row.at(k) = k;
    for (std::size_t i = k; i < size; ++i)
      best = std::abs(at(i, k)) > std::abs(at(best, k)) ? i : best;
    for (std::size_t j = 0; j < size; ++j)
      std::swap(at(k, j), at(best, j));
    const double scale = 1 / std::exchange(at(k, k), 1);
    for (std::size_t j = 0; j < size; ++j)
      at(k, j) *= scale;
    for (std::size_t i = 0; i < size; ++i)
      if (i != k) {
        const double factor = std::exchange(at(i, k), 0);
        for (std::size_t j = 0; j < size; ++j)
          at(i, j) -= factor * at(k, j);
      }
  }
  for (std::size_t k = size; k-- > 0;)
    for (std::size_t i = 0; i < size; ++i)
      std::swap(at(i, k), at(i, pivot_row[k]));
}

} // namespace emi
