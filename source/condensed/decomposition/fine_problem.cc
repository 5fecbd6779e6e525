#include "fine_problem.h"

#include <emi/base/buffer.h>
#include <emi/base/machine.h>
#include <emi/geometry/voxels.h>
#include <emi/parallel/threads.h>

namespace emi::condensed {
namespace {

constexpr std::size_t width = batch_width;

/// r = b - K x in each of a batch's vectors, and 0 at the grounded rows.
void set_residual(const FineProblem &problem, const double *b, const double *x, float *r) {
  const SparseMatrix &a = problem.stiffness;
  for (std::size_t i = 0; i < a.rows(); ++i) {
    double sum[width];
    std::copy_n(b + i * width, width, sum);
    for (std::size_t k = a.start[i]; k < a.start[i + 1]; ++k)
#pragma omp simd
      for (std::size_t lane = 0; lane < width; ++lane)
        sum[lane] -= a.value[k] * x[a.column[k] * width + lane];
    std::transform(sum, sum + width, r + i * width, [](double s) { return static_cast<float>(s); });
  }
  for (const Index row : problem.grounded)
    std::fill_n(r + row * width, width, 0.0F);
}

/// Adds the change, and returns whether it was small beside the sum in every vector.
bool add_change(std::span<const float> change, std::span<double> x) {
  constexpr double small = 1e-4; // The error that remains is about its square.
  double changed[width] = {}, size[width] = {};
  for (std::size_t i = 0; i < x.size(); i += width)
#pragma omp simd
    for (std::size_t lane = 0; lane < width; ++lane) {
      x[i + lane] += change[i + lane];
      changed[lane] += std::abs(change[i + lane]);
      size[lane] += std::abs(x[i + lane]);
    }
  return std::ranges::equal(changed, size, [](double a, double b) { return a <= small * b; });
}

/// A voxel's is far quicker to find than any hexahedron's.
double volume_of(const TaggedMesh &mesh, std::size_t e) {
  const std::span<const Index> corners = mesh.element(e);
  bool is_voxel = mesh.type == ElementType::hexahedron;
  for (std::size_t k = 0; is_voxel && k < corners.size(); ++k)
    for (int a = 0; a < 3; ++a)
      is_voxel &= mesh.nodes[corners[k]][a] == mesh.nodes[corners[6 * voxel_corners[k][a]]][a];
  if (!is_voxel)
    return std::abs(element_volume(mesh, e));
  const Point size = mesh.nodes[corners[6]] - mesh.nodes[corners[0]];
  return std::abs(size[0] * size[1] * size[2]);
}

} // namespace

FineProblem::FineProblem(const TaggedMesh &mesh, SparseMatrix matrix, std::span<const Index> fixed)
    : stiffness(std::move(matrix)),
      grounded(fixed.empty() ? std::vector<Index>{0} : std::vector(fixed.begin(), fixed.end())),
      volume(mesh.nodes.size()), factor_(decoupled(stiffness, grounded), true) {
  for (const Point &node : mesh.nodes)
    offsets.push_back(node - mesh.nodes.front());
  for (std::size_t e = 0; e < mesh.element_count(); ++e) {
    const double share = volume_of(mesh, e) / static_cast<double>(corner_count(mesh.type));
    for (const Index node : mesh.element(e))
      volume[node] += share;
  }
}

// The factor is in single precision, and iterative refinement makes up the rest.
void FineProblem::solve(std::span<double> x, std::size_t columns, Precision precision) const {
  constexpr int most_rounds = 6;
  const std::size_t rows = stiffness.rows();
  std::vector<double> b(rows * width), solution(rows * width);
  Buffer<float> change(rows * width);
  for (std::size_t first = 0; first < columns; first += width) {
    const std::size_t count = std::min(width, columns - first);
    std::ranges::fill(b, 0);
    std::ranges::fill(solution, 0);
    for (std::size_t i = 0; i < rows; ++i)
      std::copy_n(&x[i * columns + first], count, &b[i * width]);
    for (const Index row : grounded)
      std::fill_n(&b[row * width], width, 0.0);
    std::ranges::transform(b, change.begin(), [](double s) { return static_cast<float>(s); });
    for (int round = 1;; ++round) {
      factor_.solve(change.data(), change.data(), width);
      if (add_change(change, solution) || precision == Precision::single || round == most_rounds)
        break;
      set_residual(*this, b.data(), solution.data(), change.data());
    }
    for (std::size_t i = 0; i < rows; ++i)
      std::copy_n(&solution[i * width], count, &x[i * columns + first]);
  }
}

std::size_t FineProblem::bytes() const {
  return factor_.bytes() + 12 * stiffness.value.size() + 40 * stiffness.rows();
}

FineProblems::FineProblems(const Decomposition &tissue, const Medium &medium,
                           StiffnessOf stiffness_of)
    : tissue_(tissue), intracellular_(medium.intracellular), extracellular_(medium.extracellular),
      stiffness_of_(std::move(stiffness_of)),
      room_(static_cast<std::int64_t>(std::min(3e9, memory_limit() / 4 / launched_ranks()))) {
  for (const Subdomain &subdomain : tissue.subdomains)
    entries_[subdomain.content];
}

const Conductivity &FineProblems::conductivity(Index subdomain) const {
  return tissue_.subdomains[subdomain].is_tile() ? extracellular_ : intracellular_;
}

SparseMatrix FineProblems::stiffness_of(Index subdomain) const {
  return stiffness_of_(tissue_.mesh(subdomain), conductivity(subdomain));
}

std::shared_ptr<const FineProblem> FineProblems::of(Index subdomain) const {
  Entry &entry = entries_.at(tissue_.subdomains[subdomain].content);
  const std::lock_guard lock(entry.mutex);
  if (entry.problem)
    return entry.problem;
  const TaggedMesh mesh = tissue_.mesh(subdomain);
  auto problem = std::make_shared<const FineProblem>(
      mesh, stiffness_of_(mesh, conductivity(subdomain)), tissue_.subdomains[subdomain].fixed);
  if (room_ > 0) {
    room_ -= static_cast<std::int64_t>(problem->bytes());
    entry.problem = problem;
  }
  return problem;
}

void FineProblems::forget() {
  room_ = 0;
  for (auto &[content, entry] : entries_)
    entry.problem.reset();
}

} // namespace emi::condensed
