#include "fe/box_meshes.h"

#include "elements/deal_ii_element.h"
#include "fitted/face_rule.h"

#include <emi/geometry/reference_element.h>

#include <gtest/gtest.h>

#include <random>

namespace emi::test {
namespace {

/// The reference element's nodes, stretched, turned out of their plane and bent.
std::vector<Point> bent_nodes(const LocalNodes &local) {
  std::vector<Point> nodes;
  for (const auto &[x, y, z] : local.positions)
    nodes.push_back({7 + 2 * x + 0.3 * y * z, 3 * y + 0.2 * x * x, 0.5 * x + z - 0.2 * x * y});
  return nodes;
}

TEST(ReferenceElement, HasDealIisShapeFunctionsAndFindsThePointsThatTheyMap) {
  std::mt19937 random(2);
  std::uniform_real_distribution<double> coordinate(0, 1.0 / 3);
  for (int kind = 0; kind < 5; ++kind)
    for (const int degree : {1, 2}) {
      const LocalNodes local(static_cast<ElementType>(kind), degree);
      const std::vector<Point> nodes = bent_nodes(local);
      for (int trial = 0; trial < 10; ++trial) {
        Point at{}, point{};
        for (int axis = 0; axis < dimension_of(local.type); ++axis)
          at[axis] = (local.is_simplex() ? 1 : 3) * coordinate(random);
        const std::vector<double> values = shape_values(local.type, degree, at);
        for (std::size_t k = 0; k < local.size(); ++k) {
          EXPECT_NEAR(values[k], local.shape_function(k, at).value, 1e-14);
          point = point + values[k] * nodes[k];
        }
        const Projection found = project(local, nodes, point);
        EXPECT_LT(norm(found.at - at) + found.distance, 1e-12) << kind << " " << degree;
      }
    }
}

TEST(ReferenceElement, ProjectsOntoASurfaceAndOntoItsRim) {
  const LocalNodes square(ElementType::quadrilateral, 1);
  EXPECT_DOUBLE_EQ(project(square, square.positions, {0.3, 0.6, 2}).distance, 2);
  const Projection beside = project(square, square.positions, {4, 0.25, 4});
  EXPECT_DOUBLE_EQ(beside.distance, 5);
  EXPECT_EQ(beside.at, (Point{1, 0.25, 0}));
}

TEST(ElementValues, FollowEachElementThatIsNoTranslatedCopy) {
  for (const ElementType type : element_types) {
    std::vector<Point> nodes = LocalNodes(type, 1).positions;
    ElementValues values(type, 1, ElementValues::Kind::gradients, gauss_rule(type, 1));
    ASSERT_TRUE(values.reinit(nodes));
    const double weight = values.weight(0), slope = values.gradient(0, 0)[0];
    for (Point &node : nodes)
      node[0] += 5;
    EXPECT_FALSE(values.reinit(nodes));
    for (Point &node : nodes)
      node[0] *= 1 + 1e-9;
    EXPECT_TRUE(values.reinit(nodes));
    EXPECT_NEAR(values.weight(0) / weight, 1 + 1e-9, 1e-14);
    EXPECT_NEAR(slope / values.gradient(0, 0)[0], 1 + 1e-9, 1e-14);
  }
}

TEST(FaceRule, HasThePointsOfCheckpointsInTheirOrderAndToTheLastBit) {
  const auto expect_points = [](ElementType face, int degree, const std::vector<Point> &points) {
    const FaceRule rule =
        face_rule(face, {.degree = degree, .formulation = Formulation::multiplier});
    ASSERT_EQ(rule.points.size(), points.size());
    for (std::size_t k = 0; k < points.size(); ++k)
      EXPECT_EQ(rule.points[k].at, points[k]) << k;
  };
  const double low = 0.5 - std::sqrt(1.0 / 12), high = 0.5 + std::sqrt(1.0 / 12);
  const double mean = 8 - std::sqrt(10.0), spread = std::sqrt(38 - 44 * std::sqrt(0.4));
  const double a = (mean - spread) / 18, b = (mean + spread) / 18;
  expect_points(ElementType::line, 2, {{0.5 - std::sqrt(0.15)}, {0.5}, {0.5 + std::sqrt(0.15)}});
  expect_points(ElementType::line, 1, {{low}, {high}});
  expect_points(ElementType::quadrilateral, 1,
                {{low, low}, {low, high}, {high, low}, {high, high}});
  expect_points(ElementType::triangle, 1, {{0.5, 0}, {0.5, 0.5}, {0, 0.5}});
  expect_points(ElementType::triangle, 2,
                {{a, a}, {a, 1 - 2 * a}, {1 - 2 * a, a}, {b, b}, {b, 1 - 2 * b}, {1 - 2 * b, b}});
}

} // namespace
} // namespace emi::test
