#include "block.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

namespace emi::converge {
namespace {

/// Roughly, against an unknown of finite differences.
constexpr double work_of_mesh_node = 5;

} // namespace

std::optional<Block> Block::whole_of(const Case &given) {
  const bool is_lattice = given.has("Lattice");
  if (!is_lattice && !given.has("Bricks"))
    return {};
  Block block{.section = is_lattice ? "Geometry/Lattice" : "Geometry/Bricks"};
  const auto triple = [&](const char *key) { return given[block.section + "/" + key].triple(); };
  block.whole_origin = triple("Origin");
  block.margin = triple("Margin");
  block.work_density = std::pow(8, given["Geometry/Refinements"].number());
  if (!is_lattice && given["Geometry/Bricks/Elements"].is("tetrahedra"))
    block.work_density *= work_of_mesh_node;
  for (std::size_t a = 0; a < 3; ++a) {
    block.whole[a] = block.size[a] = static_cast<Tag>(triple("Cells")[a]);
    block.pitch[a] = triple("Body")[a] + (is_lattice || a > 0 ? triple("Gap")[a] : 0) +
                     (is_lattice ? 2 * triple("Connector length")[a] : 0);
    block.work_density /= triple("Spacing")[a];
  }
  return block;
}

Block Block::around(Tag cell, double most_cells, double most_work) const {
  Block block = *this;
  block.size = {1, 1, 1};
  std::vector<std::size_t> growing{0, 1, 2};
  while (!growing.empty()) {
    const std::size_t axis = std::ranges::min(
        growing, {}, [&](std::size_t a) { return block.size[a] * (a == 0 ? 1 : 2); });
    if (++block.size[axis] > whole[axis] || block.cell_count() > most_cells ||
        block.work() > most_work) {
      --block.size[axis];
      std::erase(growing, axis);
    }
  }
  Tag rest = cell - 1;
  for (std::size_t a = 0; a < 3; rest /= whole[a++])
    block.first[a] =
        std::clamp<Tag>(rest % whole[a] - (block.size[a] - 1) / 2, 0, whole[a] - block.size[a]);
  return block;
}

double Block::work() const {
  double work = work_density;
  for (std::size_t a = 0; a < 3; ++a)
    work *= static_cast<double>(size[a]) * pitch[a] + 2 * margin[a];
  return work;
}

std::vector<Tag> Block::whole_numbers() const {
  std::vector<Tag> numbers;
  for (Tag k = first[2]; k < first[2] + size[2]; ++k)
    for (Tag j = first[1]; j < first[1] + size[1]; ++j)
      for (Tag i = first[0]; i < first[0] + size[0]; ++i)
        numbers.push_back(1 + i + whole[0] * (j + whole[1] * k));
  return numbers;
}

std::string Block::whole_number(const std::string &variable) const {
  // With c = i + nx (j + ny k), the two remainders are i and i + nx j. Every quotient is whole.
  return fmt::format("({1} + mod({0}, {2}) + {4} * (mod({0}, {3}) - mod({0}, {2})) / {2} + "
                     "{5} * ({0} - mod({0}, {3})) / {3})",
                     variable + " - 1", 1 + first[0] + whole[0] * (first[1] + whole[1] * first[2]),
                     size[0], size[0] * size[1], whole[0], whole[0] * whole[1]);
}

Point Block::origin() const {
  Point corner = whole_origin;
  for (std::size_t a = 0; a < 3; ++a)
    corner[a] += static_cast<double>(first[a]) * pitch[a];
  return corner;
}

bool Block::holds(const Point &point) const {
  for (std::size_t a = 0; a < 3; ++a) {
    const double cells = (point[a] - origin()[a] - margin[a]) / pitch[a];
    if ((first[a] > 0 && cells < 0) ||
        (first[a] + size[a] < whole[a] && cells > static_cast<double>(size[a])))
      return false;
  }
  return true;
}

double work_of_full_step(const Case &given) {
  if (const std::optional<Block> whole = Block::whole_of(given))
    return whole->work();
  const Geometry geometry = given.unrefined_geometry();
  const double halvings = given["Geometry/Refinements"].number();
  if (const auto *mesh = std::get_if<TaggedMesh>(&geometry.shape))
    return work_of_mesh_node * static_cast<double>(mesh->nodes.size()) *
           std::exp2(mesh->dimension() * halvings);
  return static_cast<double>(std::get<VoxelGrid>(geometry.shape).domain.size()) *
         std::exp2(3 * halvings);
}

} // namespace emi::converge
