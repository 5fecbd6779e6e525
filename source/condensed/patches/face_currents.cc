// A current that is spread evenly over a face meets too much resistance: it cannot crowd into the
// gaps between the cells behind the face, nor cross a jagged face as it runs along it. So each
// subdomain is put in a uniform field, with its faces held and its membranes insulating, and a
// patch's ports take the shapes of the currents that then cross it. Compare the multiscale
// multipliers of Aarnes (Multiscale Model. Simul. 2:421, 2004).

#include "face_currents.h"

#include "decomposition/reported_tasks.h"

#include <emi/linear/conjugate_gradients.h>
#include <emi/linear/diagonal.h>

#include <numeric>

namespace emi::condensed {
namespace {

class Jacobi final : public Preconditioner {
public:
  explicit Jacobi(const SparseMatrix &a) : inverse_(a.rows()) {
    for (std::size_t i = 0; i < a.rows(); ++i)
      inverse_[i] = static_cast<float>(1 / diagonal_entry(a, i));
  }

  void apply(std::span<const float> r, std::span<float> z) override {
    std::ranges::transform(r, inverse_, z.begin(), std::multiplies<>());
  }

private:
  std::vector<float> inverse_;
};

/// At each row, the current out of the subdomain where the held rows rise along an axis. Held all
/// round, the problem is easy, and a shape needs few digits.
std::vector<double> outflow(const FineProblem &problem, std::span<const Index> held, int axis) {
  constexpr double relative_residual = 0.03;
  const SparseMatrix &a = problem.stiffness;
  const auto apply = [&](std::span<const double> x, std::span<double> y) {
    multiply(a, x, y);
    for (const Index row : held)
      y[row] = 0;
  };
  std::vector<double> u(a.rows()), load(a.rows()), change(a.rows());
  std::ranges::transform(problem.offsets, u.begin(), [&](const Point &at) { return at[axis]; });
  apply(u, load);
  Jacobi jacobi(a);
  conjugate_gradients(apply, jacobi, load, change, relative_residual, 10 * a.rows() + 100);
  std::ranges::transform(u, change, u.begin(), std::minus<>());
  multiply(a, u, load);
  return load;
}

/// Where several faces meet at a row, each has the current of the undisturbed field, and a share by
/// area of the difference.
void find_from_side(const Decomposition &tissue, const FineProblems &problems, Index subdomain,
                    std::span<const Decomposition::Side> faces,
                    std::vector<std::array<FaceCurrents, 2>> &currents) {
  const Conductivity &sigma = problems.conductivity(subdomain);
  const std::size_t rows = tissue.subdomains[subdomain].rows;
  const auto undisturbed = [&](const Surface &face, Index side, std::size_t p) {
    return conducted(sigma, (side == 0 ? 1.0 : -1.0) * face.normal[p]);
  };
  std::vector<Index> held = tissue.subdomains[subdomain].fixed;
  std::vector<double> area(rows);
  std::vector<Point> total(rows);
  for (const auto [s, side] : faces) {
    const Surface &face = tissue.surfaces[s];
    currents[s][side].resize(face.size());
    for (std::size_t p = 0; p < face.size(); ++p) {
      const Index row = held.emplace_back(face.row[side][p]);
      area[row] += face.area[p];
      total[row] = total[row] + undisturbed(face, side, p);
    }
  }
  const auto problem = problems.of(subdomain);
  for (int axis = 0; axis < tissue.dimension; ++axis) {
    const std::vector<double> out = outflow(*problem, held, axis);
    for (const auto [s, side] : faces) {
      const Surface &face = tissue.surfaces[s];
      for (std::size_t p = 0; p < face.size(); ++p) {
        const Index row = face.row[side][p];
        currents[s][side][p][axis] = (undisturbed(face, side, p)[axis] +
                                      face.area[p] / area[row] * (out[row] - total[row][axis])) /
                                     sigma[axis];
      }
    }
  }
}

} // namespace

std::vector<FaceCurrents> find_face_currents(const Decomposition &tissue,
                                             const FineProblems &problems) {
  std::vector<std::vector<Decomposition::Side>> sides = tissue.sides();
  std::vector<std::array<FaceCurrents, 2>> of_sides(tissue.surfaces.size());
  for_reported_tasks("shaping the currents between tiles", sides.size(), [&](std::size_t d) {
    std::erase_if(sides[d], [&](const Decomposition::Side &side) {
      return tissue.surfaces[side.surface].kind != Surface::Kind::face;
    });
    if (!sides[d].empty())
      find_from_side(tissue, problems, static_cast<Index>(d), sides[d], of_sides);
  });
  // What flows out of both sides comes only from holding the face.
  std::vector<FaceCurrents> currents;
  for (auto &[first, second] : of_sides) {
    for (std::size_t p = 0; p < first.size(); ++p)
      first[p] = 0.5 * (first[p] - second[p]);
    currents.push_back(std::move(first));
  }
  return currents;
}

void shape_currents(const Surface &face, const FaceCurrents &currents, const Accuracy &accuracy,
                    bool is_near_source, Patch &patch) {
  using Shape = std::vector<double>;
  const std::size_t count = patch.points.size();
  // The product of two current densities, in the mean over the patch.
  const auto product = [&](const Shape &a, const Shape &b) {
    double sum = 0;
    for (std::size_t k = 0; k < count; ++k)
      sum += a[k] * b[k] / face.area[patch.points[k]];
    return sum / patch.area;
  };
  const auto along = [&](const Point &field) {
    Shape shape;
    for (const Index p : patch.points)
      shape.push_back(dot(currents[p], field));
    return shape;
  };
  const auto add = [&](double factor, const Shape &from, Shape &to) {
    for (std::size_t k = 0; k < count; ++k)
      to[k] += factor * from[k];
  };

  // The first port has the shape of the field that drives most through, unless little goes through.
  Point net{};
  for (const Index p : patch.points)
    net = net + currents[p];
  patch.weights.resize(1);
  if (count > 1 && !is_near_source && norm(net) > 1e-3 * patch.area) {
    constexpr double most_crowded = 8;
    Shape first = along((1 / dot(net, net)) * net);
    if (product(first, first) * patch.area * patch.area < most_crowded)
      patch.weights[0] = std::move(first);
  }

  // A current that is left out takes a detour of up to a fifth of a tile, and the bath's resistance
  // may be off by four times the tolerance.
  const double negligible = 20 * accuracy.tolerance;
  std::vector<Shape> moments;
  for (int axis = 0; axis < 3 && moments.size() + 1 < count; ++axis) {
    Point field{};
    field[axis] = 1;
    Shape rest = along(field);
    add(-net[axis], patch.weights[0], rest);
    for (const Shape &moment : moments)
      add(-product(rest, moment) / product(moment, moment), moment, rest);
    if (product(rest, rest) > std::max(negligible, 1e-6))
      moments.push_back(std::move(rest));
  }
  for (const Shape &moment : moments) {
    Shape weights = patch.weights[0];
    add(1 / (patch.area * std::sqrt(product(moment, moment))), moment, weights);
    patch.weights.push_back(std::move(weights));
  }
}

} // namespace emi::condensed
