#pragma once

#include "measures.h"
#include "studies.h"

#include <memory>

namespace emi::converge {

/// What a study found.
struct Finding {
  Study study;
  /// "varied", "not varied" or "failed". Unless it is the first, the study's note says why.
  std::string status = "not varied";
  std::vector<std::filesystem::path> folders;
  /// Of each of the run's measures: how far it lies above the converged value, or a NaN.
  std::vector<double> errors;
  /// A sentence on why the estimate does not hold; empty if it does.
  std::string threshold;
};

/// Sets the errors and the threshold from the study's reruns, the finest last.
void estimate(const Measures &run, const std::vector<Measures> &reruns, Finding &finding);

/// All that the command found.
struct Findings {
  std::filesystem::path folder; ///< Of the run as it was given.
  std::vector<Measure> measures;
  std::vector<Finding> sources;
  /// What was found on a part of the tissue, where the full model cannot be run on the whole.
  std::shared_ptr<const Findings> part;
  /// Of such a part: its file, and sentences on which it is and what it lacks.
  std::filesystem::path file;
  std::string description;

  /// The worst of each kind of quantity, then a verdict and advice.
  std::string text() const;
  std::string json() const;
  /// A row for each measure.
  std::string csv() const;
};

} // namespace emi::converge
