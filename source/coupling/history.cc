#include "history.h"

#include <cassert>

namespace emi {

History::History(const Vector<double> &u) {
  for (Vector<float> &change : changes_)
    change = {Buffer<float>(u.cells.size()), Buffer<float>(u.bath.size())};
}

void History::start(double time) {
  times_[0] = time;
  known_ = 0;
  under_way_ = false;
}

void History::predict(const StepProblem &problem, Vector<double> &u) {
  if (under_way_) {
    for_entries([](double &value, float change) { value -= change; }, u, changes_[0]);
    std::ranges::rotate(changes_, changes_.begin() + 1);
    known_ = std::min(known_, depth - 1); // The rejected change took the oldest one's place.
  }
  if (problem.restart)
    known_ = 0;

  // With Lagrange's weights L, the guess is u - sum over m of change m · (L[m + 1] + ...).
  std::array<float, depth> share{};
  double tail = 0;
  for (int j = known_; j > 0; --j) {
    double lagrange = 1;
    for (int k = 0; k <= known_; ++k)
      if (k != j)
        lagrange *= (problem.time - times_[k]) / (times_[j] - times_[k]);
    tail += lagrange;
    share[j - 1] = static_cast<float>(-tail);
  }
  for_entries(
      [share](double &value, float newest, float older, float &oldest) {
        oldest = share[0] * newest + share[1] * older + share[2] * oldest;
        value += oldest;
      },
      u, changes_[0], changes_[1], changes_[2]);
  std::ranges::rotate(changes_, changes_.end() - 1);
  trial_time_ = problem.time;
  trial_jumps_ = problem.restart;
  under_way_ = true;
}

void History::accept() {
  assert(under_way_);
  std::shift_right(times_.begin(), times_.end(), 1);
  known_ = trial_jumps_ || trial_time_ <= times_[1] ? 0 : std::min(known_ + 1, depth);
  times_[0] = trial_time_;
  under_way_ = false;
}

void History::transfer(
    Archive &archive, const std::string &name,
    const std::function<void(const std::string &, Vector<float> &)> &transfer_change) {
  archive.array("guess/times", times_);
  archive.numbers("guess/known", known_);
  if (archive.is_loading() && !archive.contains(name + " 0/bath")) {
    known_ = 0;
    return;
  }
  for (int k = 0; k < depth; ++k)
    transfer_change(name + " " + std::to_string(k), changes_[k]);
}

} // namespace emi
