#include "activity.h"

#include "file.h"

#include <emi/parallel/loops.h>
#include <emi/tissue/distribution.h>

#include <fmt/core.h>

#include <utility>

namespace emi {
namespace {

/// In mV. A cell that rests at the threshold must not be activated by the solver's error.
constexpr double noise = 1e-3;

std::string beat_fields(const Beat &beat) {
  return fmt::format("{},{},{}\n", csv_number(beat.activation), csv_number(beat.peak),
                     csv_number(beat.apd90));
}

} // namespace

double BeatFinder::crossing(double level, double time, double v) const {
  return time_ + (time - time_) * (level - v_) / (v - v_);
}

void BeatFinder::follow(Beat &beat, double time, double v) const {
  if (v > beat.peak) {
    beat.peak = v;
    beat.apd90 = NAN;
  }
  const double level = beat.peak + 0.9 * (initial_ - beat.peak);
  if (std::isnan(beat.apd90) && v_ > level && v <= level)
    beat.apd90 = crossing(level, time, v) - beat.activation;
}

void BeatFinder::add(double time, double v) {
  if (std::isnan(initial_)) {
    initial_ = v;
    excitable_ = false;
  }
  if (excitable_ && v_ < threshold_ && v >= threshold_) {
    beats_.push_back({.activation = crossing(threshold_, time, v), .peak = v});
    excitable_ = false;
  }
  if (v < std::min(threshold_ - noise, (threshold_ + initial_) / 2))
    excitable_ = true;

  if (!beats_.empty())
    follow(beats_.back(), time, v);
  // A premature second beat prolongs the time to the first repolarisation.
  if (beats_.size() == 1)
    first_ = beats_.front();
  else if (beats_.size() > 1 && std::isnan(first_.apd90))
    follow(first_, time, v);

  peak_ = std::fmax(peak_, v);
  time_ = time;
  v_ = v;
}

void BeatFinder::store(std::vector<double> &memory) const {
  memory.insert(memory.end(),
                {initial_, time_, v_, peak_, excitable_ ? 1.0 : 0.0, first_.activation, first_.peak,
                 first_.apd90, double(beats_.size())});
  for (const Beat &beat : beats_)
    memory.insert(memory.end(), {beat.activation, beat.peak, beat.apd90});
}

std::span<const double> BeatFinder::restore(std::span<const double> memory) {
  const auto take = [&] {
    if (memory.empty())
      throw std::runtime_error("The checkpoint's record of the beats is too short.");
    return std::exchange(memory, memory.subspan(1))[0];
  };
  for (double *value : {&initial_, &time_, &v_, &peak_})
    *value = take();
  excitable_ = take() != 0;
  first_ = {take(), take(), take()};
  beats_.clear();
  for (const double count = take(); double(beats_.size()) < count;)
    beats_.push_back({take(), take(), take()});
  return memory;
}

void CellActivity::transfer(Archive &archive) {
  std::vector<double> memory;
  for (const BeatFinder &finder : finders_)
    finder.store(memory);
  archive.list("beats", memory);
  std::span<const double> rest = memory;
  for (BeatFinder &finder : finders_)
    rest = finder.restore(rest);
}

CellActivity::CellActivity(const Tissue &tissue, double threshold)
    : tissue_(tissue), area_(tissue.cells.size()),
      finders_(tissue.cells.size(), BeatFinder(threshold)) {
  const Interface &interface = tissue.interface;
  for (std::size_t p = 0; p < interface.membrane_points; ++p) {
    area_[interface.cell[p]] += interface.area[p];
    if (p == 0 || interface.cell[p] != interface.cell[p - 1] ||
        p - stretches_.back().begin == chunk_size)
      stretches_.push_back({p, p});
    ++stretches_.back().end;
  }
  ranks_of(tissue).reduce(area_, Communicator::Operation::sum);
}

void CellActivity::follow_tissue() {
  CellActivity fresh(tissue_, 0);
  stretches_ = std::move(fresh.stretches_);
  area_ = std::move(fresh.area_);
}

void CellActivity::record(double time, std::span<const double> v) {
  const double *area = tissue_.interface.area.data();
#pragma omp parallel for schedule(static) if (v.size() > 4 * chunk_size)
  for (Stretch &stretch : stretches_) {
    double integral = 0;
#pragma omp simd reduction(+ : integral)
    for (std::size_t p = stretch.begin; p < stretch.end; ++p)
      integral += area[p] * v[p];
    stretch.integral = integral;
  }

  std::vector<double> integral(area_.size());
  for (const Stretch &stretch : stretches_)
    integral[tissue_.interface.cell[stretch.begin]] += stretch.integral;
  ranks_of(tissue_).reduce(integral, Communicator::Operation::sum);
  for (std::size_t c = 0; c < area_.size(); ++c)
    if (area_[c] > 0)
      finders_[c].add(time, integral[c] / area_[c]);
}

std::string CellActivity::cells_csv() const {
  std::string text = "cell,x,y,z,volume,area,activation,peak,apd90\n";
  for (std::size_t c = 0; c < finders_.size(); ++c) {
    const Cell &cell = tissue_.cells[c];
    text += std::to_string(cell.number) + ",";
    for (const double x :
         {cell.centroid[0], cell.centroid[1], cell.centroid[2], cell.volume, area_[c]})
      text += csv_number(x) + ",";
    text += beat_fields(finders_[c].overall());
  }
  return text;
}

std::string CellActivity::beats_csv() const {
  std::string text = "cell,beat,activation,peak,apd90\n";
  for (std::size_t c = 0; c < finders_.size(); ++c)
    for (std::size_t b = 0; b < finders_[c].beats().size(); ++b)
      text += fmt::format("{},{},{}", tissue_.cells[c].number, b + 1,
                          beat_fields(finders_[c].beats()[b]));
  return text;
}

} // namespace emi
