#pragma once

#include <emi/parallel/archive.h>

#include <cstdint>
#include <vector>

namespace emi {

/// Tells whether a snapshot lies in the past of the present state, so that going back to it only
/// cuts off what has been recorded since.
///
/// Snapshots make a tree of a run's steps. This is the path from its root to the present step, as a
/// list of branches. Each restoring starts a branch, under a name that no other has.
class Lineage {
public:
  Lineage();

  void add_step();
  void transfer(Archive &archive);
  /// Of the snapshot in an archive that is loading.
  bool has_in_its_past(Archive &archive) const;

private:
  std::vector<std::uint64_t> names_, steps_; ///< Of each branch on the path.
  std::uint64_t last_name_;
  bool continues_branch_ = false;
};

} // namespace emi
