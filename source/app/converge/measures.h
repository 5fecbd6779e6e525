#pragma once

#include <emi/base/types.h>
#include <emi/input/table.h>

#include <map>
#include <span>

namespace emi::converge {

/// One number that a user reads off a run.
struct Quantity {
  /// "activation", "peak", "apd90", "spike", "velocity", "minimum", "maximum" or "trace"
  std::string kind;
  std::string name; ///< A cell's number, or the name of a site, a velocity or a probe.
  int beat = 0;     ///< 0 for a probe.

  auto operator<=>(const Quantity &) const = default;
  bool is_of_cell() const { return kind == "activation" || kind == "peak" || kind == "apd90"; }
  /// "activation of cell 3, beat 2"
  std::string text() const;
};

struct Measure {
  Quantity quantity;
  double value = 0; ///< For a trace, its range.
  std::string unit;
  /// An error that is just acceptable, by which errors of unlike quantities are ranked.
  double yardstick = 0;
};

/// What is compared of a finished run.
struct Measures {
  /// A part of a tissue names each of its cells by its number in the whole.
  explicit Measures(const std::filesystem::path &folder, std::span<const Tag> whole_numbers = {});

  /// How far this run's value lies above the finer run's, or a NaN if that has none. For a trace,
  /// it is the largest distance at any of this run's times.
  double excess(const Measure &measure, const Measures &finer) const;

  std::vector<Measure> all;
  /// When each thing that fires did so, by its name in a sentence: "cell 3".
  std::map<std::string, std::vector<double>> firings;
  double end = 0, membrane_area = 0, peak_memory = 0;
  double cells = 0, steps = 0;
  int dimension = 0;
  /// The cell that activated first or, if none did, that rose highest.
  Tag leading_cell = 0;

private:
  void add(Measure measure);
  void read_beats(const Table &beats, std::span<const Tag> whole_numbers);
  void read_probe(const std::string &name, const std::string &unit, std::vector<double> values);

  std::map<Quantity, double> values_;
  std::vector<double> times_;
  std::map<std::string, std::vector<double>> traces_;
};

/// What the defaults promise of an activation time, in ms.
inline constexpr double time_yardstick = 0.025;

} // namespace emi::converge
