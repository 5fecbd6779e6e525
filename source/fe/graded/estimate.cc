// A function of degree 1 has no curvature within an element, but its normal current jumps between
// elements, in one dimension by σ h u''. So h |jump| / (8 σ) is the error of interpolation. That is
// the indicator of Kelly, Gago, Zienkiewicz and Babuška (Int. J. Numer. Methods Eng. 19, 1983), in
// the maximum norm, and with the gradient taken at each side's centre.
//
// doc/graded-meshes.md measures this against deal.II's KellyErrorEstimator.
#include "estimate.h"

#include "corner_basis.h"

#include <emi/base/point_algebra.h>
#include <emi/parallel/loops.h>

#include <cassert>
#include <cmath>

namespace emi {
namespace {

struct Side {
  double current = 0;   ///< Into the leaf, from the gradient at the side's centre.
  float area = 0;       ///< Its length in 2D.
  float resistance = 0; ///< Of the leaf's whole depth behind a unit of that area.
};

/// The gradient of each corner's basis function at the centre of each side of the unit element.
std::vector<std::array<Point, 8>> gradients_on_sides(int dimension) {
  std::vector<std::array<Point, 8>> gradients;
  for (int side = 0; side < 2 * dimension; ++side) {
    Point centre{0.5, 0.5, 0.5};
    centre[side / 2] = side % 2;
    gradients.push_back(corner_gradients(dimension, centre));
  }
  return gradients;
}

/// A leaf's corners as Quadrant numbers them, relative to the first: so a potential near -85 mV
/// loses no digits.
struct Corners {
  std::array<Point, 8> position{};
  std::array<double, 8> u{};
};

Side side_of(int dimension, unsigned side, const std::array<Point, 8> &gradients,
             const Corners &corners, const Conductivity &sigma) {
  // The derivatives of the position and of u along each reference axis.
  const unsigned across = side / 2;
  std::array<Point, 3> tangent{};
  Point slope{};
  tangent[2][2] = dimension == 2 ? 1 : 0;
  for (int axis = 0; axis < dimension; ++axis)
    for (unsigned k = 1; k < 1U << dimension; ++k) {
      tangent[axis] = tangent[axis] + gradients[k][axis] * corners.position[k];
      slope[axis] += gradients[k][axis] * corners.u[k];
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
  assert(potentials.size() == basis.tissue_size);
  const std::vector<double> u = basis.at_nodes(potentials);
  const auto gradients = gradients_on_sides(trees.dimension());

  const std::size_t count = 2 * static_cast<std::size_t>(trees.dimension());
  std::vector<double> errors(basis.domain.size());
  std::vector<Side> sides(errors.size() * count);
  const auto meet = [&](std::size_t leaf, unsigned side, double jump) {
    if (basis.leaves.owner[leaf] == trees.ranks().rank())
      errors[leaf] =
          std::max(errors[leaf], std::abs(jump) * sides[leaf * count + side].resistance / 8);
  };
  for_chunks(errors.size(), [&](std::size_t begin, std::size_t end) {
    for (std::size_t leaf = begin; leaf < end; ++leaf) {
      const Index *nodes = &basis.corners[leaf * trees.corners()];
      Corners corners;
      for (unsigned k = 1; k < trees.corners(); ++k) {
        corners.position[k] = basis.position[nodes[vtk_corner(k)]] - basis.position[nodes[0]];
        corners.u[k] = u[nodes[vtk_corner(k)]] - u[nodes[0]];
      }
      const Conductivity &sigma =
          basis.domain[leaf] == bath_domain ? medium.extracellular : medium.intracellular;
      for (unsigned k = 0; k < count; ++k) {
        const Side side = sides[leaf * count + k] =
            side_of(trees.dimension(), k, gradients[k], corners, sigma);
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
