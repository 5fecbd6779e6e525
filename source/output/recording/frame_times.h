#pragma once

#include "marks.h"

#include <emi/input/parameters.h>

#include <optional>

namespace emi {

void declare_frame_times(Schema &output);

/// When frames of the fields are due. Steps land on them whether or not they are written, so that
/// a run is the same with and without a folder.
class FrameTimes {
public:
  FrameTimes(const Section &output, double end);

  /// Spaces the frames after `time` for another end of the run.
  void set_end(double end, double time);
  /// The time that a step should land on, or infinity.
  double next_time() const { return marks_ && is_chosen_ ? marks_->next() : INFINITY; }
  /// Call at the start, and after every step. Returns whether a frame is due.
  bool reach(double time);
  /// Carries on from another time, whose own frame has been taken.
  void restart_at(double time);
  /// Until the end.
  double count() const { return marks_ ? marks_->count() : 0; }

private:
  void space(double end);

  Value interval_;
  bool is_chosen_;
  std::optional<Marks> marks_;
};

} // namespace emi
