#include <emi/experiment/pulses.h>

#include <emi/input/idle_keys.h>
#include <emi/input/table.h>

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

namespace emi {
namespace {

constexpr Key start_key{"Start", "0", "ms", "Of the first pulse.", non_negative};
constexpr Key duration_key{"Duration", "auto", "ms",
                           "Of each pulse, which is off again at Start + Duration. auto is 1, or "
                           "the length of the Waveform.",
                           positive};
constexpr Key lasting_duration_key{"Duration", "auto", "ms",
                                   "Of each pulse, which is off again at Start + Duration. auto is "
                                   "for ever, or the length of the Waveform.",
                                   positive};
constexpr Key period_key{"Period", "none", "ms", "From the start of one pulse to the next.",
                         positive};
constexpr Key count_key{"Count", "unlimited", "", "Of the pulses at that period.", {.low = 1}};
constexpr Key extra_key{"Extra intervals", "none", "ms",
                        "For S1-S2 pacing: further pulses after the last of Count, each this long "
                        "after the start of the one before.",
                        positive};
constexpr Key waveform_key{
    "Waveform", "", "",
    "A CSV file with the columns time (ms since the pulse's start) and value. It multiplies the "
    "pulse, is linear between its rows, and is 0 outside them."};

constexpr double never = std::numeric_limits<double>::infinity();

} // namespace

void Pulses::declare(Schema &section, Default length) {
  section.add({start_key, length == Default::for_ever ? lasting_duration_key : duration_key,
               period_key, count_key, extra_key, waveform_key});
}

Pulses::Pulses(const Section &section, Default length) : start_(section[start_key].number()) {
  if (section[waveform_key].is_set())
    read_waveform(section[waveform_key]);
  const Value duration = section[duration_key], period = section[period_key];
  const Value count = section[count_key], extra = section[extra_key];
  duration_ = !duration.is("auto")          ? duration.number()
              : has_waveform()              ? waveform_times_.back()
              : length == Default::for_ever ? never
                                            : 1;
  if (!duration.is("auto") && duration_ < 100 * time_slack(std::min(start_, 1e5)))
    duration.fail(fmt::format("{:g} ms is too brief to tell from rounding at t = {:g} ms.",
                              duration_, start_));
  const auto require_room = [&](const Value &value, double interval) {
    if (duration_ == never)
      value.fail("several pulses need a Duration.");
    if (interval < duration_)
      value.fail(fmt::format("pulses {:g} ms apart would overlap, since each lasts {:g} ms. "
                             "Shorten Duration.",
                             interval, duration_));
  };

  if (!period.is("none")) {
    require_room(period, period_ = period.number());
    count_ = count.is("unlimited") ? never : static_cast<double>(count.integer());
  } else if (!count.is("unlimited") && count.integer() > 1) {
    count.fail("several pulses need a Period.");
  }
  if (extra.is("none"))
    return;
  if (count_ == never)
    extra.fail("these follow the last regular pulse, so Count must be set.");
  double start = start_of(count_ - 1);
  for (const double interval : extra.numbers()) {
    require_room(extra, interval);
    extra_starts_.push_back(start += interval);
  }
}

void Pulses::warn_of_idle_keys(const Section &section, double end_time, Log &log) const {
  if (start_ >= end_time)
    return;
  if (count_ == 1)
    warn_of_no_effect(section, {period_key}, "Count is 1", log);
  else if (start_of(1) >= end_time)
    warn_of_no_effect(section, {period_key}, "it ends before the second pulse", log);
  if (!extra_starts_.empty() && extra_starts_.front() >= end_time)
    warn_of_no_effect(section, {extra_key}, "it ends before those pulses", log);
}

void Pulses::read_waveform(const Value &file) {
  const Table table = read_table(file.path(), file.place());
  waveform_times_ = table.column("time");
  // A recording keeps its own name for the values, as long as there is no doubt.
  waveform_values_ =
      table.names.size() == 2 ? table.columns[1 - *table.find("time")] : table.column("value");
  for (std::size_t row = 0; row < table.rows(); ++row) {
    const Place place{table.file, table.lines[row]};
    if (std::isnan(waveform_times_[row]) || std::isnan(waveform_values_[row]))
      throw InputError(place, "Each row of a waveform needs a time and a value.");
    if (waveform_times_[row] < (row == 0 ? 0 : waveform_times_[row - 1]))
      throw InputError(place, "A waveform's times must start at 0 or later, and must not fall.");
  }
  if (table.rows() < 2 || waveform_times_.back() == waveform_times_.front())
    throw InputError({table.file}, "A waveform needs rows at two times or more.");
  find_waveform_edges();
}

double Pulses::slope_before(std::size_t row) const {
  if (row == 0 || row == waveform_times_.size() || waveform_times_[row] == waveform_times_[row - 1])
    return 0;
  return (waveform_values_[row] - waveform_values_[row - 1]) /
         (waveform_times_[row] - waveform_times_[row - 1]);
}

void Pulses::find_waveform_edges() {
  // The corners of a slow or a finely sampled waveform are left to the control of the error.
  constexpr double brief = 0.25, sharp = 0.25; // ms; a share of the peak.
  const std::vector<double> &times = waveform_times_, &values = waveform_values_;
  for (const double value : values)
    waveform_peak_ = std::max(waveform_peak_, std::abs(value));
  for (std::size_t row = 0; row < times.size(); ++row) {
    const bool is_first = row == 0, is_last = row + 1 == times.size();
    const double before = is_first ? never : times[row] - times[row - 1];
    const double width = std::min(before, is_last ? never : times[row + 1] - times[row]);
    const bool jumps = ((is_first || is_last) && values[row] != 0) ||
                       (before == 0 && values[row] != values[row - 1]);
    const double bend = std::abs(slope_before(row + 1) - slope_before(row)) * width;
    if (jumps || (width < brief && bend > sharp * waveform_peak_))
      waveform_edges_.push_back(times[row]);
  }
}

double Pulses::start_of(double k) const {
  if (k < count_)
    return start_ + k * period_;
  const auto extra = static_cast<std::size_t>(k - count_);
  return extra < extra_starts_.size() ? extra_starts_[extra] : never;
}

double Pulses::latest(double time) const {
  const double t = time + time_slack(time);
  if (t < start_)
    return -1;
  const double regular = period_ > 0 ? std::min(std::floor((t - start_) / period_), count_ - 1) : 0;
  return regular +
         static_cast<double>(std::ranges::upper_bound(extra_starts_, t) - extra_starts_.begin());
}

Pulses::Sample Pulses::at(double time) const {
  const double k = latest(time);
  if (k < 0 || time + time_slack(time) >= start_of(k) + duration_)
    return {time};
  return {time, std::max(time - start_of(k), 0.0), 1};
}

Pulses::Sample Pulses::over(double begin, double end) const {
  Sample sample{end};
  const double last = latest(end);
  for (double k = std::max(latest(begin), 0.0); k <= last; ++k) {
    const double start = start_of(k), stop = std::min(start + duration_, end);
    if (const double on = stop - std::max(start, begin); on > time_slack(end))
      sample = {stop, stop - start, sample.weight + on / (end - begin)};
  }
  if (sample.weight > 1 - 1e-9)
    sample.weight = 1;
  return sample;
}

Interval Pulses::pulse_at(double time) const {
  const double start = start_of(std::max(latest(time), 0.0));
  return {start, start + duration_};
}

double Pulses::next_edge(double time) const {
  const double k = latest(time), now = time + time_slack(time);
  if (k < 0 || now >= start_of(k) + duration_)
    return start_of(k + 1);
  const double start = start_of(k);
  const auto edge = std::ranges::upper_bound(
      waveform_edges_, now, {}, [&](double since_start) { return start + since_start; });
  return start + (edge == waveform_edges_.end() ? duration_ : std::min(*edge, duration_));
}

double Pulses::shape(double since_start) const {
  if (!has_waveform())
    return 1;
  const std::vector<double> &times = waveform_times_;
  if (since_start < times.front() || since_start > times.back())
    return 0;
  const auto row =
      static_cast<std::size_t>(std::ranges::lower_bound(times, since_start) - times.begin());
  return waveform_values_[row] - slope_before(row) * (times[row] - since_start);
}

Enclosure Pulses::shape(double begin, double end) const {
  if (!has_waveform())
    return Enclosure::constant(1);
  const std::vector<double> &times = waveform_times_;
  const auto widen = [](Interval &interval, double value) {
    interval = {std::min(interval.low, value), std::max(interval.high, value)};
  };
  auto row = static_cast<std::size_t>(std::ranges::lower_bound(times, begin) - times.begin());
  const auto edge = std::ranges::lower_bound(waveform_edges_, begin);
  Enclosure result{{shape(begin), shape(begin)},
                   {slope_before(row), slope_before(row)},
                   edge != waveform_edges_.end() && *edge < end};
  widen(result.value, shape(end));
  for (; row < times.size() && times[row] < end; ++row) {
    widen(result.value, waveform_values_[row]);
    widen(result.slope, slope_before(row + 1));
  }
  return result;
}

} // namespace emi
