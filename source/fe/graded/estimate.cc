#include "estimate.h"

#include <emi/base/point_algebra.h>
#include <emi/parallel/loops.h>

#include <cmath>

namespace emi {
namespace {

struct Side {
  double current = 0;   ///< Into the leaf, from the gradient at the side's centre.
  float area = 0;       ///< Its length in 2D.
  float resistance = 0; ///< Of the leaf's whole depth behind a unit of that area.
};

Side side_of(int dimension, unsigned side, std::span<const Index> corners,
             std::span<const Point> position, std::span<const double> u,
             const Conductivity &sigma) {
  // The derivatives of the position and of u along each reference axis.
  const unsigned across = side / 2;
  std::array<Point, 3> tangent{};
  Point slope{};
  tangent[2][2] = dimension == 2 ? 1 : 0;
  for (int axis = 0; axis < dimension; ++axis) {
    const bool is_across = static_cast<unsigned>(axis) == across;
    const double weight = (is_across ? 2.0 : 4.0) / static_cast<double>(corners.size());
    for (unsigned k = 0; k < corners.size(); ++k)
      if ((k >> axis & 1U) == 0 && (is_across || (k >> across & 1U) == side % 2)) {
        const Index low = corners[vtk_corner(k)], high = corners[vtk_corner(k | 1U << axis)];
        tangent[axis] = tangent[axis] + weight * (position[high] - position[low]);
        slope[axis] += weight * (u[high] - u[low]);
      }
  }
  const std::array normal{cross(tangent[1], tangent[2]), cross(tangent[2], tangent[0]),
                          cross(tangent[0], tangent[1])};
  const double volume = dot(tangent[0], normal[0]), area = norm(normal[across]);
  const Point gradient =
      (1 / volume) * (slope[0] * normal[0] + slope[1] * normal[1] + slope[2] * normal[2]);
  const Point conductance = conducted(sigma, normal[across]);
  return {(side % 2 == 0 ? -1 : 1) * dot(conductance, gradient), static_cast<float>(area),
          static_cast<float>(volume * area / dot(conductance, normal[across]))};
}

/// This rank has not the potentials of its ghosts.
void fetch_currents(const Halo &halo, std::size_t sides_per_leaf, std::span<Side> sides) {
  std::vector<double> current(sides.size() / sides_per_leaf);
  for (std::size_t side = 0; side < sides_per_leaf && !halo.neighbours().empty(); ++side) {
    for (std::size_t leaf = 0; leaf < current.size(); ++leaf)
      current[leaf] = sides[leaf * sides_per_leaf + side].current;
    halo.update_ghosts(current.data());
    for (std::size_t leaf = 0; leaf < current.size(); ++leaf)
      sides[leaf * sides_per_leaf + side].current = current[leaf];
  }
}

} // namespace

std::vector<double> estimate_errors(const Trees &trees, const LeafBasis &basis,
                                    const Medium &medium, std::span<const double> potentials) {
  std::vector<double> u(basis.position.size());
  multiply(basis.prolongation, potentials, u);

  const std::size_t count = 2 * static_cast<std::size_t>(trees.dimension());
  std::vector<double> errors(basis.domain.size());
  std::vector<Side> sides(errors.size() * count);
  // In one dimension the current jumps by σ h u'' from one element to the next.
  const auto meet = [&](std::size_t leaf, unsigned side, double jump) {
    if (basis.leaves.owner[leaf] == trees.ranks().rank())
      errors[leaf] =
          std::max(errors[leaf], std::abs(jump) * sides[leaf * count + side].resistance / 8);
  };
  for_chunks(errors.size(), [&](std::size_t begin, std::size_t end) {
    for (std::size_t leaf = begin; leaf < end; ++leaf) {
      const auto corners =
          std::span(basis.corners).subspan(leaf * trees.corners(), trees.corners());
      const Conductivity &sigma =
          basis.domain[leaf] == bath_domain ? medium.extracellular : medium.intracellular;
      for (unsigned k = 0; k < count; ++k) {
        const Side side = sides[leaf * count + k] =
            side_of(trees.dimension(), k, corners, basis.position, u, sigma);
        if (trees.wall(basis.leaves.quadrants[leaf], k) == Trees::Wall::insulated)
          meet(leaf, k, 2 * side.current / side.area); // Against its mirror image.
      }
    }
  });

  fetch_currents(basis.halo, count, sides);
  for (const auto &[leaf, other, side, other_side] : basis.leaves.meetings)
    sides[other * count + other_side].current += sides[leaf * count + side].current;
  for (const auto &[leaf, other, side, other_side] : basis.leaves.meetings) {
    const Side &whole = sides[other * count + other_side];
    meet(leaf, side, whole.current / whole.area);
    meet(other, other_side, whole.current / whole.area);
  }
  return errors;
}

} // namespace emi
