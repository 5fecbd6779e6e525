#include "grid_interface.h"

#include "grid_layout.h"

#include <emi/parallel/loops.h>

#include <algorithm>
#include <cmath>
#include <numeric>

namespace emi {
namespace {

/// A node where a cell meets another domain.
struct Contact {
  Index domain, node, unknown;
  double area;
  Point normal; ///< The sum of its faces' areas times their outward normals.
};

/// Each face between the cell and `domain` gives a quarter of its area to each corner.
void add_box_area(const VoxelGrid &grid, unsigned own, unsigned other, Contact &contact) {
  for (int axis = 0; axis < 3; ++axis) {
    const int step = 1 << axis;
    const int forward = voxels_round_edge(own & other >> step, axis, 0);
    const int backward = voxels_round_edge(other & own >> step, axis, 0);
    const double quarter = voxel_volume(grid) / (4 * grid.spacing[axis]);
    contact.area += (forward + backward) * quarter;
    contact.normal[axis] = (forward - backward) * quarter;
  }
}

/// One face for each normal. A node that three domains share is on a rim, and passes no current.
void add_original_area(const VoxelGrid &grid, unsigned own, unsigned other, Contact &contact) {
  if ((own | other) == 0xff)
    contact.area = outward_normals(own) * grid.spacing[0] * grid.spacing[0];
}

/// With the bath, and then with each later cell; by ascending node.
std::vector<Contact> find_contacts(const GridCells &cells, Index cell, Stencil stencil) {
  const CellShape &shape = cells.shape_of(cell);
  const auto add_area = stencil == Stencil::box ? add_box_area : add_original_area;
  std::vector<Contact> contacts;
  for (Index row = 0; row < shape.nodes.size(); ++row) {
    const unsigned own = shape.occupancy[row];
    if (own == 0xff)
      continue;
    const Index node = cells.first_node[cell] + shape.nodes[row];
    const auto around = domains_around(cells.grid, numbered_node(cells.grid, node));
    for (unsigned left = 0xff ^ own; left != 0;) {
      const Index domain = around[std::countr_zero(left)];
      const unsigned other = occupancy_of(around, domain);
      left ^= other;
      if (domain != bath_domain && (domain == no_index || domain <= cell))
        continue;
      Contact contact{domain, node, cells.cells[cell].first_unknown + row};
      add_area(cells.grid, own, other, contact);
      if (contact.area > 0)
        contacts.push_back(contact);
    }
  }
  std::ranges::stable_sort(contacts, {}, &Contact::domain);
  return contacts;
}

/// The normals of one interface round a node, weighted by a Gaussian. That is the gradient of the
/// smoothed labels, but undisturbed by the cell's other interfaces and by the box.
Point smoothed_normal(const VoxelGrid &grid, std::span<const Contact> surface, Index centre,
                      const std::vector<double> &gaussian) {
  const GridNode middle = numbered_node(grid, centre);
  const std::size_t reach = gaussian.size() - 1;
  GridNode low{}, high{};
  for (int a = 0; a < 3; ++a) {
    low[a] = middle[a] - std::min(middle[a], reach);
    high[a] = std::min(middle[a] + reach, grid.size[a]);
  }
  const auto weight = [&](int a, std::size_t i) {
    return gaussian[std::max(i, middle[a]) - std::min(i, middle[a])];
  };
  Point normal{};
  auto next = surface.begin();
  for (std::size_t k = low[2]; k <= high[2]; ++k)
    for (std::size_t j = low[1]; j <= high[1]; ++j) {
      const Index row = node_number(grid, {0, j, k});
      next = std::ranges::lower_bound(next, surface.end(), row + low[0], {}, &Contact::node);
      for (; next != surface.end() && next->node <= row + high[0]; ++next)
        for (int a = 0; a < 3; ++a)
          normal[a] += weight(0, next->node - row) * weight(1, j) * weight(2, k) * next->normal[a];
    }
  return normal;
}

/// A staircase has |n_x| + |n_y| + |n_z| times the area of the surface that it samples.
void correct_areas(const VoxelGrid &grid, std::span<Contact> contacts) {
  constexpr double width = 1.5; // In samples: wide enough to span a few steps.
  const double deviation = width * static_cast<double>(grid.voxels_per_sample);
  std::vector<double> gaussian;
  for (int i = 0; i <= 2 * deviation; ++i)
    gaussian.push_back(std::exp(-0.5 * i * i / (deviation * deviation)));

  for (Contact &contact : contacts) {
    const std::span surface(
        std::ranges::lower_bound(contacts, contact.domain, {}, &Contact::domain),
        std::ranges::upper_bound(contacts, contact.domain, {}, &Contact::domain));
    const Point n = smoothed_normal(grid, surface, contact.node, gaussian);
    const double staircase = std::abs(n[0]) + std::abs(n[1]) + std::abs(n[2]);
    if (staircase > 1e-9 * contact.area)
      contact.area *= std::hypot(n[0], n[1], n[2]) / staircase;
  }
}

} // namespace

Interface make_grid_interface(const GridCells &cells, Stencil stencil) {
  // Finding the contacts twice is cheaper than holding them all.
  const std::size_t count = cells.cells.size();
  std::vector<std::size_t> start(2 * count + 1); // Of each cell's membrane, then of its discs.
  for_tasks(count, [&](std::size_t c) {
    const std::vector<Contact> contacts = find_contacts(cells, c, stencil);
    start[1 + c] = std::ranges::count(contacts, bath_domain, &Contact::domain);
    start[1 + count + c] = contacts.size() - start[1 + c];
  });
  std::partial_sum(start.begin(), start.end(), start.begin());

  Interface interface { .membrane_points = start[count] };
  interface.area.resize(start.back());
  interface.position.resize(start.back());
  interface.cell.resize(start.back());
  interface.inner.index.resize(start.back());
  interface.outer.index.resize(start.back());
  interface.neighbour.resize(start.back() - interface.membrane_points);

  const VoxelGrid &grid = cells.grid;
  const BathNumbering bath(grid.size);
  for_tasks(count, [&](std::size_t c) {
    std::vector<Contact> contacts = find_contacts(cells, c, stencil);
    if (grid.corrects_area)
      correct_areas(grid, contacts);
    std::size_t membrane = start[c], disc = start[count + c];
    for (const Contact &contact : contacts) {
      const GridNode node = numbered_node(grid, contact.node);
      const std::size_t p = contact.domain == bath_domain ? membrane++ : disc++;
      interface.area[p] = contact.area;
      interface.position[p] = position_of(grid, node);
      interface.cell[p] = static_cast<Index>(c);
      interface.inner.index[p] = contact.unknown;
      if (contact.domain == bath_domain) {
        interface.outer.index[p] = static_cast<Index>(cells.unknowns + bath.entry(node));
      } else {
        interface.outer.index[p] = cells.unknown(contact.domain - 1, contact.node);
        interface.neighbour[p - interface.membrane_points] = contact.domain - 1;
      }
    }
  });
  return interface;
}

} // namespace emi
