#pragma once

#include "layout.h"

#include <emi/coupling/coupling.h>
#include <emi/parallel/archive.h>

namespace emi {

/// The last few changes of the solution, from which the next one is extrapolated. A guess needs no
/// more than single precision.
class History {
public:
  /// For vectors of the size of this one.
  explicit History(const Vector<double> &u);

  void start(double time);
  /// Moves u from the last accepted solution, or from a rejected one after it, to a guess.
  void predict(const StepProblem &problem, Vector<double> &u);
  /// u less the last accepted solution. The solver adds to it whatever it adds to u.
  Vector<float> &change() { return changes_[0]; }
  void accept();
  /// transfer_change(record, change) transfers a vector as records that start with `name`. A
  /// checkpoint of another coupling has none of those, and leaves nothing to extrapolate.
  void transfer(Archive &archive, const std::string &name,
                const std::function<void(const std::string &, Vector<float> &)> &transfer_change);

private:
  static constexpr int depth = 3;

  /// Newest first; during a solve, the first is the change under way.
  std::array<Vector<float>, depth> changes_;
  std::array<double, depth + 1> times_{}; ///< Of the accepted solutions, newest first.
  int known_ = 0;                         ///< How many changes may be extrapolated.
  double trial_time_ = 0;
  bool under_way_ = false, trial_jumps_ = false;
};

} // namespace emi
