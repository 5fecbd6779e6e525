#pragma once

#include <emi/base/log.h>
#include <emi/input/parameters.h>
#include <emi/simulator/methods.h>

namespace emi {

/// Logs the discs of a case that has been set up, and warns of the keys that other keys, or the
/// tissue, leave without effect. All ranks must call it.
void review_case(const Tissue &tissue, const Section &root, Log &log);

/// Tells a long run of the full model, once, that the condensed method is likely to be far faster.
class CondensingNote {
public:
  CondensingNote(const Tissue &tissue, const Method &method, const Section &root);

  /// Call after each step, with the wall time that all steps have taken.
  void follow(double seconds, double time, double end_time, Log &log);

private:
  bool is_due_;
  std::optional<double> first_time_; ///< A resumed run does not start at 0.
};

} // namespace emi
