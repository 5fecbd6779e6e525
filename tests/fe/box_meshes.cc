#include "fe/box_meshes.h"

#include <emi/geometry/topology.h>
#include <emi/stepping/simulation.h>

#include <algorithm>
#include <numeric>
#include <random>

namespace emi::test {
namespace {

using GridPoint = std::array<int, 3>;

class BoxBuilder {
public:
  BoxBuilder(ElementType type, const GridPoint &size) : mesh{.type = type}, size_(size) {}

  void add_cube(const GridPoint &low, Index domain) {
    for (std::size_t k = 0; k < corner_count(mesh.type); ++k)
      add_corner({low[0] + (k % 4 == 1 || k % 4 == 2), low[1] + (k % 4 >= 2), low[2] + (k >= 4)});
    mesh.domain.push_back(domain);
  }

  /// Kuhn's split: a simplex for each order in which a path can take the axes.
  void add_simplices(const GridPoint &low, Index domain) {
    const int dimension = mesh.dimension();
    GridPoint axes{0, 1, 2}, first = low, step{1, 1, 1};
    for (int axis = 0; axis < dimension; ++axis)
      if (2 * low[axis] < size_[axis] - 1) {
        ++first[axis];
        step[axis] = -1;
      }
    do {
      GridPoint at = first;
      add_corner(at);
      for (int k = 0; k < dimension; ++k) {
        at[axes[k]] += step[axes[k]];
        add_corner(at);
      }
      mesh.domain.push_back(domain);
      if (element_volume(mesh, mesh.element_count() - 1) < 0)
        std::swap(mesh.corners.back(), mesh.corners[mesh.corners.size() - 2]);
    } while (std::next_permutation(axes.begin(), axes.begin() + dimension));
  }

  TaggedMesh mesh;

private:
  void add_corner(const GridPoint &at) {
    Index &node = numbers_[at[0] + (size_[0] + 1) * (at[1] + (size_[1] + 1) * at[2])];
    if (node == no_index) {
      node = static_cast<Index>(mesh.nodes.size());
      mesh.nodes.push_back({1.0 * at[0], 1.0 * at[1], 1.0 * at[2]});
    }
    mesh.corners.push_back(node);
  }

  GridPoint size_;
  std::vector<Index> numbers_ =
      std::vector<Index>((size_[0] + 1UL) * (size_[1] + 1) * (size_[2] + 1), no_index);
};

/// Permutations of the corners that generate all of an element's rotations.
std::vector<std::vector<int>> rotations(ElementType type) {
  switch (type) {
  case ElementType::triangle:
    return {{1, 2, 0}};
  case ElementType::quadrilateral:
    return {{1, 2, 3, 0}};
  case ElementType::tetrahedron:
    return {{1, 2, 0, 3}, {1, 0, 3, 2}};
  default:
    return {{1, 2, 3, 0, 5, 6, 7, 4}, {3, 2, 6, 7, 0, 1, 5, 4}};
  }
}

std::vector<Index> random_order(std::size_t size, std::mt19937 &random) {
  std::vector<Index> order(size);
  std::iota(order.begin(), order.end(), 0);
  std::shuffle(order.begin(), order.end(), random);
  return order;
}

Schema full_schema() {
  Schema schema;
  declare_medium(schema);
  declare_simulation(schema);
  declare_finite_elements(schema);
  declare_grading(schema);
  return schema;
}

} // namespace

TaggedMesh box_mesh(ElementType type, std::array<int, 3> size,
                    const std::function<Index(const Point &)> &domain_at) {
  const bool is_flat = dimension_of(type) == 2;
  BoxBuilder builder(type, size);
  for (int k = 0; k < (is_flat ? 1 : size[2]); ++k)
    for (int j = 0; j < size[1]; ++j)
      for (int i = 0; i < size[0]; ++i) {
        const Index domain = domain_at({i + 0.5, j + 0.5, is_flat ? 0 : k + 0.5});
        if (domain == no_index)
          continue;
        if (type == ElementType::triangle || type == ElementType::tetrahedron)
          builder.add_simplices({i, j, k}, domain);
        else
          builder.add_cube({i, j, k}, domain);
      }
  TaggedMesh mesh = std::move(builder.mesh);
  mesh.cell_numbers.resize(*std::max_element(mesh.domain.begin(), mesh.domain.end()));
  std::iota(mesh.cell_numbers.begin(), mesh.cell_numbers.end(), 1);
  return mesh;
}

void move_nodes(TaggedMesh &mesh, const std::function<Point(const Point &)> &to) {
  for (Point &node : mesh.nodes) {
    node = to(node);
    if (mesh.dimension() == 2)
      node[2] = 0;
  }
}

TaggedMesh shuffled(const TaggedMesh &mesh, unsigned seed) {
  std::mt19937 random(seed);
  TaggedMesh result{.type = mesh.type, .nodes = mesh.nodes, .cell_numbers = mesh.cell_numbers};
  const std::vector<Index> number = random_order(mesh.nodes.size(), random);
  for (std::size_t node = 0; node < number.size(); ++node)
    result.nodes[number[node]] = mesh.nodes[node];
  const std::vector<std::vector<int>> turns = rotations(mesh.type);
  for (const Index e : random_order(mesh.element_count(), random)) {
    std::vector<Index> corners(mesh.element(e).begin(), mesh.element(e).end());
    for (std::size_t count = random() % 12; count > 0; --count) {
      const std::vector<Index> before = corners;
      const std::vector<int> &turn = turns[random() % turns.size()];
      for (std::size_t k = 0; k < corners.size(); ++k)
        corners[k] = before[turn[k]];
    }
    for (const Index node : corners)
      result.corners.push_back(number[node]);
    result.domain.push_back(mesh.domain[e]);
  }
  return result;
}

bool is_within(ElementType type, const Point &point, const Point &low, const Point &high) {
  for (int axis = 0; axis < dimension_of(type); ++axis)
    if (point[axis] < low[axis] || point[axis] > high[axis])
      return false;
  return true;
}

Discretised::Discretised(Geometry geometry, const std::string &prm,
                         const std::vector<std::string> &overrides)
    : schema(full_schema()), parameters(Parameters::from_text(schema, prm, overrides)) {
  const Section root = parameters.root();
  const Medium medium = read_medium(root, false);
  GradedTissue made =
      read_grading(root).request
          ? discretise_graded(std::move(geometry), medium, root, log)
          : GradedTissue{discretise_finite_elements(std::move(geometry), medium, root, log)};
  tissue = std::move(made.tissue);
  mesh = std::move(made.mesh);
}

} // namespace emi::test
