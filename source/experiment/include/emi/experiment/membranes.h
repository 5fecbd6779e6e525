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

  void allow_error(double tolerance, Log &log);
  void initial_potential(std::span<double> v);
  void step_isolated(double time, double step, std::span<double> v,
                     std::span<const double> stimulus, std::span<const double> capacitance);
  void step_states(double time, double step, std::span<const double> v_begin,
                   std::span<const double> v_end, std::span<double> current,
                   std::span<float> slope);
  void accept();

  /// Which models cover how many points, with a digest of where, and of their states' names.
  std::string identity(const Tissue &tissue) const;
  /// Without its history, a run has the same states but does not continue to the last bit.
  void transfer(Archive &archive, const Tissue &tissue, bool with_history = true);
  /// Interpolates each state from those points of another mesh that have the same model. A point
  /// with none of them around it keeps its initial state.
  void interpolate_from(const Membranes &old, const Interpolation &points);

  /// A function of time and v that gives a named quantity at one point.
  std::function<double(double, double)> reader(const std::string &name, Index point,
                                               const Place &place) const;

  /// As Patches::explain_failure(); empty for a point that this rank does not have.
  std::string explain_failure(std::size_t point, double time, double v) const;

  /// A state, a parameter or a formula such as a current, at all points: NaN where the model has no
  /// such name. Throws an InputError if no model has it. `v` is the potential.
  void get(const std::string &name, double time, std::span<const double> v,
           std::span<double> values, const Place &place) const;
  /// Sets a state or a parameter wherever the model has it, to one value or to one for each point.
  /// A NaN leaves its point as it is. If the name is the potential's, `v` is what changes. After an
  /// InputError nothing has changed.
  void set(const std::string &name, std::span<const double> values, std::span<double> v,
           const Place &place, Log &log);
  /// Whether some model has a parameter of this name.
  bool is_parameter(const std::string &name) const;
  /// Whether any model has a state beside the potential.
  bool has_states() const;
  /// Takes the states of each point that has the same model in `old`, on the same membrane.
  void copy_states_from(const Membranes &old);

  /// The states and the parameters. It shares all else, and can be restored any number of times.
  using Snapshot = std::vector<std::optional<Patches>>;
  Snapshot snapshot() const;
  /// The snapshot must be of membranes with the same identity(). Readers stay valid.
  void restore(const Snapshot &snapshot);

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

  /// For each member, its model's index of a quantity.
  std::vector<std::optional<std::size_t>> find(const std::string &name, const Place &place) const;
  std::size_t size() const;
  /// The member that has a point, and the point's patch in it.
  std::pair<const Member &, std::size_t> locate(std::size_t point) const;

  std::vector<Member> members_;
  /// One member's values, gathered from or bound for the whole membrane's.
  std::array<Buffer<double>, 3> scratch_;
  Buffer<float> slope_scratch_;
};

} // namespace emi
