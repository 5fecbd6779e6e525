#include "activity.h"

#include <emi/parallel/loops.h>
#include <emi/tissue/distribution.h>

#include <utility>

namespace emi {
namespace {

/// In mV. A cell that rests at the threshold must not be activated by the solver's error.
constexpr double noise = 1e-3;

template <typename Rows, typename Get>
Column column_of(std::string name, const Rows &rows, const Get &get) {
  std::vector<std::decay_t<std::invoke_result_t<Get, typename Rows::value_type>>> values;
  for (const auto &row : rows)
    values.push_back(std::invoke(get, row));
  return {std::move(name), std::move(values)};
}

void add_columns(Columns &table, const std::vector<Beat> &beats) {
  table.push_back(column_of("activation", beats, &Beat::activation));
  table.push_back(column_of("peak", beats, &Beat::peak));
  table.push_back(column_of("apd90", beats, &Beat::apd90));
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

Columns CellActivity::cells() const {
  Columns table{column_of("cell", tissue_.cells, &Cell::number)};
  for (std::size_t axis = 0; axis < 3; ++axis)
    table.push_back(column_of(std::string(1, "xyz"[axis]), tissue_.cells,
                              [axis](const Cell &cell) { return cell.centroid[axis]; }));
  table.push_back(column_of("volume", tissue_.cells, &Cell::volume));
  table.push_back({"area", area_});
  std::vector<Beat> overall;
  for (const BeatFinder &finder : finders_)
    overall.push_back(finder.overall());
  add_columns(table, overall);
  return table;
}

Columns CellActivity::beats() const {
  std::vector<std::int64_t> cells, numbers;
  std::vector<Beat> beats;
  for (std::size_t c = 0; c < finders_.size(); ++c)
    for (std::int64_t number = 0; const Beat &beat : finders_[c].beats()) {
      cells.push_back(tissue_.cells[c].number);
      numbers.push_back(++number);
      beats.push_back(beat);
    }
  Columns table{{"cell", cells}, {"beat", numbers}};
  add_columns(table, beats);
  return table;
}

} // namespace emi
