#pragma once

#include <emi/app/commands.h>

namespace emi::converge {

using Settings = std::vector<std::string>; ///< As --set takes them.

/// The reruns that show how much of a run's error has one source.
struct Study {
  std::string source; ///< "step", "mesh", "boundary", "patching" or "method"
  /// Of each rerun, the finest last. None if it cannot be varied.
  std::vector<Settings> levels;
  /// The share of the error that the finest rerun is taken to keep.
  double kept = 0;
  /// Why it cannot be varied; or else what the reruns leave out.
  std::string note;
  Settings cure; ///< What cuts the error, if that is not the first level.

  Settings advice() const { return cure.empty() && !levels.empty() ? levels.front() : cure; }
};

inline constexpr const char *cells_reach_the_boundary =
    "the cells reach it, so more bath would give them more membrane.";

/// Leaves out the frames, the report and the checkpoints, as far as that changes no step.
Settings without_large_files(const CaseOptions &options);

Study step_study(const CaseOptions &options);
Study mesh_study(const CaseOptions &options);
/// With the boundary `factor` times as far from the cells.
Study boundary_study(const CaseOptions &options, int factor);

bool is_condensed(const CaseOptions &options);
/// Two views of a condensed run's one further error: from finer patches, and from the full model.
Study patching_study(const CaseOptions &options);
Study method_study(const CaseOptions &options);

} // namespace emi::converge
