#pragma once

#include <emi/experiment/formula.h>
#include <emi/experiment/pulses.h>

#include <emi/base/log.h>

namespace emi {

/// One Stimulus section.
class Stimulus {
public:
  enum class Kind { current_density, electrode, synapse, clamp };

  static void declare(Schema &root);
  Stimulus(const Tissue &tissue, const Section &section, Log &log);

  const Section section;
  const Kind kind;
  const Pulses pulses;
  /// The membrane points that it acts on, on this rank; none for an electrode.
  std::vector<Index> points;
  Trace electrode;                        ///< This rank's terms of it.
  std::optional<Index> electrode_cell;    ///< Nothing if it is in the bath.
  std::vector<double> reversal_potential; ///< Of a synapse, at each point.

  bool varies_in_time() const { return formula_uses_time_ || pulses.has_waveform(); }

  /// Its value at each of its points, or the one value of an electrode; without the sample's
  /// weight.
  std::vector<double> values(const Pulses::Sample &sample) const;
  /// The same at one of them; `share` goes from 0 to 1 along the points.
  double value(const Pulses::Sample &sample, double share = 0) const;

private:
  void place_electrode(const Tissue &tissue, Log &log);

  Formula formula_;
  bool formula_uses_time_;
  std::vector<double> steady_values_; ///< Of a formula that varies in space alone.
};

} // namespace emi
