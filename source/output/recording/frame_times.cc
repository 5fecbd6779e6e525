#include "frame_times.h"

#include <fmt/core.h>

namespace emi {
namespace {

constexpr Key interval_key{
    .name = "Field interval",
    .fallback = "auto",
    .unit = "ms",
    .help = "Time between frames of the fields; auto gives about 50 frames, and 0 none.",
    .range = non_negative};

constexpr double default_frames = 50;

} // namespace

void declare_frame_times(Schema &output) {
  output.add({interval_key});
}

FrameTimes::FrameTimes(const Section &output, double end)
    : interval_(output[interval_key]), is_chosen_(!interval_.is("auto")) {
  space(end);
}

void FrameTimes::space(double end) {
  const double interval = is_chosen_ ? interval_.number() : end / default_frames;
  if (interval == 0)
    return;
  if (end / interval > Marks::most)
    interval_.fail(fmt::format("{:g} ms gives {:.3g} frames. Choose a longer interval.", interval,
                               end / interval));
  marks_.emplace(interval, end);
}

void FrameTimes::set_end(double end, double time) {
  space(end);
  restart_at(time);
}

bool FrameTimes::reach(double time) {
  if (!marks_ || !marks_->is_due(time))
    return false;
  marks_->pass_all_until(time);
  return true;
}

void FrameTimes::restart_at(double time) {
  if (marks_)
    marks_->restart_at(time);
}

} // namespace emi
