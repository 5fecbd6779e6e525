// With the ports' weights as the rows of B, the field of the currents j is X j, where X = K⁻¹ Bᵀ is
// 0 on the grounded rows. Let H extend the held values V with no current elsewhere. The field with
// the mean potentials U is then
//
//     u = X j + H V,    G j = U - B H V,    G = B X,
//
// and its energy is jᵀ G j + Vᵀ Hᵀ K H V, as the two parts are orthogonal under K. The condensed
// matrix is that quadratic form. In a subdomain that floats, H is the constant, and V is whatever
// makes the currents sum to zero. This is the local problem of the multiscale mortar and
// hybrid-mixed methods (Araya, Harder, Paredes and Valentin, SIAM J. Numer. Anal. 51:3505, 2013).

#include "condensation.h"

#include <emi/base/error.h>
#include <emi/linear/diagonal.h>

#include <Eigen/Cholesky>

namespace emi::condensed {
namespace {

using Matrix = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

/// Ports of single nodes can repeat each other, as on the rim of a disc. Each port has this share
/// of the resistance to its nodes' neighbours in series, which keeps G definite.
constexpr double series_share = 1e-4;

std::span<double> entries(Matrix &matrix) {
  return {matrix.data(), static_cast<std::size_t>(matrix.size())};
}

Matrix times(const SparseMatrix &a, const Matrix &x) {
  Matrix y = Matrix::Zero(x.rows(), x.cols());
  for (Index i = 0; i < a.rows(); ++i)
    for (std::size_t k = a.start[i]; k < a.start[i + 1]; ++k)
      y.row(i) += a.value[k] * x.row(a.column[k]);
  return y;
}

Matrix means_of(const Trace &means, const Matrix &x) {
  Matrix y = Matrix::Zero(static_cast<Index>(means.size()), x.cols());
  for (Index port = 0; port < means.size(); ++port)
    means.for_terms(port, [&](Index row, double weight) { y.row(port) += weight * x.row(row); });
  return y;
}

/// All that takes the ports' potentials to the field.
struct Solution {
  Solution(const FineProblem &problem, const Ports &ports);

  Matrix extension;            ///< H
  Matrix currents, held;       ///< j and V, for a unit potential at each port.
  Matrix energy;               ///< The condensed matrix.
  Eigen::RowVectorXd integral; ///< Of the field of each unit current.

private:
  void extend(const FineProblem &problem, const Ports &ports);
  Matrix resistances(const FineProblem &problem, const Ports &ports);
};

void Solution::extend(const FineProblem &problem, const Ports &ports) {
  const auto rows = static_cast<Index>(problem.stiffness.rows());
  const auto count = static_cast<Index>(ports.held_count);
  if (count <= 1) {
    extension = Matrix::Ones(rows, 1);
    return;
  }
  Matrix given = Matrix::Zero(rows, count);
  for (std::size_t k = 0; k < problem.grounded.size(); ++k)
    std::copy_n(&ports.held[k * count], count, given.row(problem.grounded[k]).data());
  extension = -times(problem.stiffness, given);
  problem.solve(entries(extension), count, FineProblem::Precision::full);
  extension += given;
}

Matrix Solution::resistances(const FineProblem &problem, const Ports &ports) {
  const auto rows = static_cast<Index>(problem.stiffness.rows());
  const auto count = static_cast<Index>(ports.means.size());
  Matrix g(count, count);
  integral.resize(count);
  for (Index first = 0; first < count; first += batch_width) {
    const Index width = std::min<Index>(batch_width, count - first);
    Matrix x = Matrix::Zero(rows, width);
    for (Index k = 0; k < width; ++k)
      ports.means.for_terms(first + k, [&](Index row, double weight) { x(row, k) += weight; });
    problem.solve(entries(x), width, FineProblem::Precision::full);
    g.middleCols(first, width) = means_of(ports.means, x);
    integral.segment(first, width) = Eigen::RowVectorXd::Map(problem.volume.data(), rows) * x;
  }
  for (Index port = 0; port < count; ++port)
    ports.means.for_terms(port, [&](Index row, double weight) {
      g(port, port) += series_share * weight * weight / diagonal_entry(problem.stiffness, row);
    });
  return 0.5 * (g + g.transpose());
}

Solution::Solution(const FineProblem &problem, const Ports &ports) {
  const auto means = static_cast<Index>(ports.means.size()), all = static_cast<Index>(ports.size());
  extend(problem, ports);
  const Matrix g = resistances(problem, ports), reached = means_of(ports.means, extension);
  const Eigen::LLT<Matrix> inverse(g);
  if (inverse.info() != Eigen::Success)
    throw NumericalError("a cell or a tile of the bath cannot be condensed, as its matrix is too "
                         "nearly singular. Look for flat elements in the mesh");
  if (ports.held_count == 0) {
    const Matrix column = inverse.solve(reached);
    held = column.transpose() / column.sum();
  } else {
    held = Matrix::Identity(all, all).bottomRows(all - means);
  }
  const Matrix driving = Matrix::Identity(means, all) - reached * held;
  currents = inverse.solve(driving);
  energy = driving.transpose() * currents;
  if (ports.held_count > 1)
    energy.bottomRightCorner(all - means, all - means) +=
        extension.transpose() * times(problem.stiffness, extension);
}

} // namespace

Condensed condense(const FineProblem &problem, const Ports &ports) {
  const Solution solution(problem, ports);
  Matrix matrix = 0.5 * (solution.energy + solution.energy.transpose());
  matrix.diagonal().setZero();
  matrix.diagonal() = (-matrix.rowwise().sum()).eval();
  const Eigen::RowVectorXd volume =
      solution.integral * solution.currents +
      Eigen::RowVectorXd::Map(problem.volume.data(), std::ssize(problem.volume)) *
          solution.extension * solution.held;
  return {{matrix.data(), matrix.data() + matrix.size()}, {volume.begin(), volume.end()}};
}

std::vector<double> reconstruction(const FineProblem &problem, const Ports &ports) {
  const Solution solution(problem, ports);
  Matrix field = Matrix::Zero(solution.extension.rows(), solution.currents.cols());
  for (Index port = 0; port < ports.means.size(); ++port)
    ports.means.for_terms(port, [&](Index row, double weight) {
      field.row(row) += weight * solution.currents.row(port);
    });
  problem.solve(entries(field), ports.size(), FineProblem::Precision::full);
  field += solution.extension * solution.held;
  return {field.data(), field.data() + field.size()};
}

} // namespace emi::condensed
