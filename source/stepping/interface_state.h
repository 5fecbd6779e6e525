#pragma once

#include "step_control.h"
#include <emi/experiment/membranes.h>

namespace emi {

/// The membrane model gave a NaN or an absurd current, which a shorter step may cure.
class MembraneFailure : public NumericalError {
public:
  using NumericalError::NumericalError;
};

/// The jumps v and w through time, and the law that each step imposes on them: the current through
/// a point is weight · jump - drive.
class InterfaceState {
public:
  explicit InterfaceState(const Tissue &tissue);

  Buffer<double> capacitance;      ///< At each interface point.
  Buffer<double> disc_conductance; ///< At each disc point.
  Buffer<double> jump;             ///< The last accepted v, and then w.
  Buffer<double> trial;            ///< The same for the step under way.
  Buffer<double> weight, drive;

  /// The part of an array that belongs to the membranes.
  template <typename T>
  std::span<T> membrane(Buffer<T> &values) const {
    return {values.data(), membrane_points_};
  }

  /// Sets w from the v that `jump` holds, and returns each cell's mean v.
  std::vector<double> start();

  /// The paper's step: v moves under its own currents alone, and backward Euler starts from there.
  void advance_split(const Step &step, const Protocol &protocol, Membranes &membranes);
  /// The states follow an extrapolated v, and I_ion enters the implicit step linearised.
  void advance_unsplit(const Step &step, const Protocol &protocol, Membranes &membranes);
  /// Sets weight and drive after either. May throw a MembraneFailure.
  void set_law(const Step &step, const Protocol &protocol, bool split);
  double typical_weight(std::size_t point, const Step &step, const Protocol &protocol) const;

  StepOutcome outcome(const Step &step) const;
  void accept(const Step &step);
  void transfer(Archive &archive, bool with_history);
  /// Interpolates the jumps and their history from the points of another mesh.
  void interpolate_from(const InterfaceState &old, const Interpolation &points);

  /// The membrane point whose law pulls v furthest, and how far: where a failure has its likeliest
  /// cause.
  std::pair<std::size_t, double> wildest_point() const;

private:
  const Tissue &tissue_;
  std::size_t membrane_points_;
  Buffer<float> slope_, curvature_; ///< The last divided differences of the jump.
  Buffer<float> ionic_conductance_;
};

} // namespace emi
