#include <emi/experiment/pulses.h>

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
    "stimulus, is linear between its rows, and is 0 outside them."};

constexpr double never = std::numeric_limits<double>::infinity();

} // namespace

void Pulses::declare(Schema &stimulus) {
  stimulus.add({start_key, duration_key, period_key, count_key, extra_key, waveform_key});
}

Pulses::Pulses(const Section &stimulus) : start_(stimulus[start_key].number()) {
  if (stimulus[waveform_key].is_set())
    read_waveform(stimulus[waveform_key]);
  const Value duration = stimulus[duration_key], period = stimulus[period_key];
  const Value count = stimulus[count_key], extra = stimulus[extra_key];
  duration_ = !duration.is("auto") ? duration.number()
              : has_waveform()     ? waveform_times_.back()
                                   : 1;
  const auto require_room = [&](const Value &value, double interval) {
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

double Pulses::next_edge(double time) const {
  const double k = latest(time);
  return at(time).weight > 0 ? start_of(k) + duration_ : start_of(k + 1);
}

double Pulses::shape(double since_start) const {
  if (!has_waveform())
    return 1;
  const std::vector<double> &times = waveform_times_;
  const double slack = 1e-9 * times.back();
  if (since_start < times.front() - slack || since_start > times.back() + slack)
    return 0;
  // At a jump, which is two rows at one time, this takes the value before it.
  const std::size_t k = std::clamp<std::size_t>(
      std::ranges::lower_bound(times, since_start - slack) - times.begin(), 1, times.size() - 1);
  const double width = times[k] - times[k - 1];
  const double share = width > 0 ? std::clamp((since_start - times[k - 1]) / width, 0.0, 1.0) : 1;
  return std::lerp(waveform_values_[k - 1], waveform_values_[k], share);
}

double Pulses::finest_detail() const {
  double finest = never;
  for (std::size_t k = 1; k < waveform_times_.size(); ++k)
    if (const double width = waveform_times_[k] - waveform_times_[k - 1]; width > 0)
      finest = std::min(finest, width);
  return finest;
}

} // namespace emi
