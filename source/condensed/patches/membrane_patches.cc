// A patch has one v, which is right if charge spreads over it in a time τ that is short beside an
// upstroke. For a piece of cable, τ = r c (length / π)², and the error in velocity is linear in τ.
//
// Here τ is measured on the fine mesh, whatever the shape. Every patch of a subdomain is given a
// current density that rises linearly across it, with a mean of zero, as under a plane wave. The
// uneven v that this drives through the cell and the bath, over that density, is a resistance, and
// times the capacitance it is τ. A patch that is too slow is cut where that v changes sign, which
// parts what is far apart for a current, as two branches may be however near they lie.

#include "membrane_patches.h"

#include "decomposition/reported_tasks.h"

#include <emi/parallel/loops.h>

#include <Eigen/Eigenvalues>

namespace emi::condensed {
namespace {

/// τ over this is the relative error in velocity, on a strand with no resistance at its discs, for
/// the upstroke of a ventricular cell and 1 µF/cm². In ms.
constexpr double reference_time = 0.5;
/// The cost of a step grows as the square of this.
constexpr std::size_t most_patches = 1500;

using Response = std::vector<Point>; ///< At each point, to a slope along each axis.

/// How slowly charge spreads over a patch, and the slope at which it is slowest.
struct Slowness {
  double time = 0;
  Point direction{}, mean{};
};

Eigen::Vector3d as_vector(const Point &p) {
  return {p[0], p[1], p[2]};
}

Slowness slowness_of(const Surface &surface, const Patch &patch, const Response &v) {
  Slowness slowness;
  for (const Index p : patch.points)
    slowness.mean = slowness.mean + (surface.area[p] / patch.area) * v[p];
  Eigen::Matrix3d driven = Eigen::Matrix3d::Zero(), driving = driven;
  for (const Index p : patch.points) {
    const Eigen::Vector3d deviation = as_vector(v[p] - slowness.mean);
    const Eigen::Vector3d arm = as_vector(surface.position[p] - patch.centre);
    driven += surface.area[p] * deviation * deviation.transpose();
    driving += surface.area[p] * arm * arm.transpose();
  }
  // Across a flat patch there is no slope, and only its neighbours' currents drive it.
  driving += 0.05 * driving.trace() * Eigen::Matrix3d::Identity();
  const Eigen::GeneralizedSelfAdjointEigenSolver<Eigen::Matrix3d> modes(driven, driving);
  const Eigen::Vector3d &values = modes.eigenvalues();
  slowness.time = std::sqrt(std::max(values[2], 0.0));

  // Of modes that are nearly as slow, take what lies along an axis: rounding must not choose.
  const Eigen::Matrix3d &vectors = modes.eigenvectors();
  Eigen::Vector3d best = Eigen::Vector3d::Zero();
  for (int axis = 0; axis < 3; ++axis) {
    Eigen::Vector3d along = Eigen::Vector3d::Zero();
    for (int k = 0; k < 3; ++k)
      if (values[k] >= 0.9 * values[2])
        along += vectors(axis, k) * vectors.col(k);
    if (along[axis] > 1.1 * best.norm())
      best = along;
  }
  slowness.direction = {best[0], best[1], best[2]};
  return slowness;
}

class MembraneCutter {
public:
  MembraneCutter(const Decomposition &tissue, const FineProblems &problems, double longest_time,
                 std::vector<Partition> &partitions)
      : tissue_(tissue), problems_(problems), longest_time_(longest_time), partitions_(partitions),
        sides_(tissue.sides()), open_(tissue.surfaces.size()), responses_(tissue.surfaces.size()) {
    for (std::vector<Decomposition::Side> &sides : sides_)
      std::erase_if(sides, [&](const auto &side) { return !is_membrane(side.surface); });
    for (Index s = 0; s < tissue.surfaces.size(); ++s)
      if (is_membrane(s)) {
        partitions[s] = {whole_surface(tissue.surfaces[s])};
        if (partitions[s][0].radius > 0)
          open_[s] = {{0}};
      }
  }

  Estimate run() {
    while (std::ranges::any_of(open_, [](const auto &open) { return !open.empty(); })) {
      for_reported_tasks("cutting patches", sides_.size(),
                         [&](std::size_t d) { respond(static_cast<Index>(d)); });
      for_tasks(open_.size(), [&](std::size_t s) { measure(s); });
      cut_the_largest();
    }
    return estimate_;
  }

private:
  /// A patch that has not passed yet.
  struct Open {
    std::size_t patch;
    Slowness slowness;
  };

  bool is_membrane(Index s) const { return tissue_.surfaces[s].kind == Surface::Kind::membrane; }

  void respond(Index subdomain) {
    const auto &sides = sides_[subdomain];
    if (std::ranges::all_of(sides, [&](const auto &side) { return open_[side.surface].empty(); }))
      return;
    std::vector<double> x(3 * tissue_.subdomains[subdomain].rows);
    for (const auto [s, side] : sides)
      for (const Patch &patch : partitions_[s])
        for (const Surface &surface = tissue_.surfaces[s]; const Index p : patch.points)
          for (std::size_t a = 0; a < 3; ++a)
            x[std::size_t{3} * surface.row[side][p] + a] +=
                surface.area[p] * (surface.position[p][a] - patch.centre[a]);
    problems_.of(subdomain)->solve(x, 3, FineProblem::Precision::single);
    for (const auto [s, side] : sides) {
      responses_[s][side].clear();
      if (!open_[s].empty())
        for (const std::size_t row : tissue_.surfaces[s].row[side])
          responses_[s][side].push_back({x[3 * row], x[3 * row + 1], x[3 * row + 2]});
    }
  }

  void measure(std::size_t s) {
    auto &[v, outer] = responses_[s];
    for (std::size_t p = 0; p < v.size() && !open_[s].empty(); ++p)
      v[p] = v[p] + outer[p];
    for (Open &open : open_[s])
      open.slowness = slowness_of(tissue_.surfaces[s], partitions_[s][open.patch], v);
  }

  /// A small patch feels the currents of a large one beside it, and so waits until that is cut.
  void cut_the_largest() {
    std::vector<double> largest(sides_.size());
    std::vector<std::size_t> counts(sides_.size());
    for (std::size_t s = 0; s < open_.size(); ++s) {
      std::erase_if(open_[s], [&](const Open &open) {
        if (open.slowness.time > longest_time_)
          return false;
        note(s, open);
        return true;
      });
      for (const Index d : tissue_.surfaces[s].between) {
        counts[d] += is_membrane(static_cast<Index>(s)) ? partitions_[s].size() : 0;
        for (const Open &open : open_[s])
          largest[d] = std::max(largest[d], partitions_[s][open.patch].radius);
      }
    }
    for (std::size_t s = 0; s < open_.size(); ++s) {
      const auto [inner, outer] = tissue_.surfaces[s].between;
      for (const Open &open : std::exchange(open_[s], {}))
        if (std::max(counts[inner], counts[outer]) >= most_patches)
          note(s, open);
        else if (2 * partitions_[s][open.patch].radius < std::max(largest[inner], largest[outer]))
          open_[s].push_back(open);
        else
          cut(s, open);
    }
  }

  void note(std::size_t s, const Open &open) {
    estimate_.meet(open.slowness.time / reference_time, partitions_[s][open.patch].centre);
  }

  void cut(std::size_t s, const Open &open) {
    const Surface &surface = tissue_.surfaces[s];
    Partition &partition = partitions_[s];
    const Patch &patch = partition[open.patch];
    const auto level = [&](Index p) {
      return dot(responses_[s][0][p] - open.slowness.mean, open.slowness.direction);
    };
    double highest = 0;
    for (const Index p : patch.points)
      highest = std::max(highest, level(p));
    // Off the mean, on which a plane of symmetry would put a whole ring of nodes.
    auto parts = split(surface, patch, [&](Index p) { return level(p) > 0.01 * highest; });
    if (!parts)
      parts = halve(surface, patch);
    if (!parts)
      return note(s, open);
    partition[open.patch] = std::move((*parts)[0]);
    partition.push_back(std::move((*parts)[1]));
    for (const std::size_t k : {open.patch, partition.size() - 1})
      if (partition[k].radius > 0)
        open_[s].push_back({k});
  }

  const Decomposition &tissue_;
  const FineProblems &problems_;
  double longest_time_;
  std::vector<Partition> &partitions_;
  std::vector<std::vector<Decomposition::Side>> sides_;
  std::vector<std::vector<Open>> open_;
  std::vector<std::array<Response, 2>> responses_;
  Estimate estimate_;
};

} // namespace

Estimate cut_membranes(const Decomposition &tissue, const FineProblems &problems,
                       const Accuracy &accuracy, std::vector<Partition> &partitions) {
  return MembraneCutter(tissue, problems, accuracy.tolerance * reference_time, partitions).run();
}

} // namespace emi::condensed
