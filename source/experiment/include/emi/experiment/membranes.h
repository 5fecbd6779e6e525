#pragma once

#include <emi/experiment/membrane_map.h>

#include <emi/base/buffer.h>
#include <emi/parallel/archive.h>
#include <emi/tissue/adaptive_mesh.h>
#include <emi/tissue/distribution.h>

namespace emi {

/// All populations as one: the functions of Patches, with a value for each membrane point.
class Membranes {
public:
  Membranes(std::vector<Population> populations, bool repeatable, Log &log);

  void initial_potential(std::span<double> v);
  void step_isolated(double time, double step, std::span<double> v,
                     std::span<const double> stimulus, std::span<const double> capacitance);
  void step_states(double time, double step, std::span<const double> v_begin,
                   std::span<const double> v_end, std::span<double> current,
                   std::span<float> slope);
  void accept();

  /// Which models cover how many points, with a digest of where, and of their states' names.
  std::string identity(const Tissue &tissue) const;
  void transfer(Archive &archive, const Tissue &tissue);
  /// Interpolates each state from those points of another mesh that have the same model. A point
  /// with none of them around it keeps its initial state.
  void interpolate_from(const Membranes &old, const Interpolation &points);

  /// A function of time and v that gives a named quantity at one point.
  std::function<double(double, double)> reader(const std::string &name, Index point,
                                               const Place &place) const;

private:
  struct Member {
    Model model;
    std::vector<Index> points; ///< Empty if it is the whole membrane.
    std::size_t count;
    std::unique_ptr<Patches> patches; ///< Null on a rank that has none of its points.

    std::size_t point(std::size_t patch) const { return points.empty() ? patch : points[patch]; }
    /// Of its patches among those of all ranks; nothing on a single process.
    std::optional<Numbering> order(const Tissue &tissue) const;
  };

  std::vector<Member> members_;
  /// One member's values, gathered from or bound for the whole membrane's.
  std::array<Buffer<double>, 3> scratch_;
  Buffer<float> slope_scratch_;
};

} // namespace emi
