#pragma once

#include "kinetics.h"

namespace emi::membrane {

/// Where the ionic current may jump because a condition in it turns. No forecast foresees that.
class Switches {
public:
  explicit Switches(const Kinetics &kinetics);

  /// Whether some cannot be told from v alone.
  bool are_hidden() const { return are_hidden_; }

  /// Whether any patch meets one of the others on its way between these potentials.
  bool lie_between(Floats a, Floats b) const {
    const Floats lowest = a < b ? a : b, highest = a < b ? b : a;
    return std::ranges::any_of(places_, [&](const std::pair<float, float> &place) {
      return !all((highest < place.first) | (lowest > place.second));
    });
  }

private:
  void scan(const Kinetics &kinetics, const Nodes &conditions);

  std::vector<std::pair<float, float>> places_; ///< Ranges of v.
  bool are_hidden_ = false;
};

} // namespace emi::membrane
