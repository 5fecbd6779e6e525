#include "activity.h"

#include <emi/parallel/loops.h>
#include <emi/tissue/distribution.h>

#include <algorithm>
#include <utility>

namespace emi {
namespace {

/// A cell is slender if it reaches this many times the side of a cube of its volume from its
/// centroid. A myocyte reaches about 2, and a soma with half a millimetre of axon 30.
constexpr double slender_reach = 5;
/// In mV above rest, so that a membrane which rests near the threshold does not count as firing.
constexpr double least_firing_height = 40;
constexpr std::size_t firing_size = 4;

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

CellActivity::CellActivity(const Tissue &tissue, double threshold)
    : tissue_(tissue), threshold_(threshold), finders_(tissue.cells.size(), BeatFinder(threshold)) {
  divide_membrane();
}

void CellActivity::divide_membrane() {
  const Interface &interface = tissue_.interface;
  area_.assign(tissue_.cells.size(), 0);
  std::vector<double> reach(area_.size());
  stretches_.clear();
  for (std::size_t p = 0; p < interface.membrane_points; ++p) {
    const Index cell = interface.cell[p];
    area_[cell] += interface.area[p];
    reach[cell] = std::max(reach[cell],
                           squared_distance(interface.position[p], tissue_.cells[cell].centroid));
    if (p == 0 || cell != interface.cell[p - 1] || p - stretches_.back().begin == chunk_size)
      stretches_.push_back({p, p});
    ++stretches_.back().end;
  }
  ranks_of(tissue_).reduce(area_, Communicator::Operation::sum);

  for (Stretch &stretch : stretches_) {
    const Index cell = interface.cell[stretch.begin];
    const double side = std::pow(tissue_.cells[cell].volume, 1.0 / tissue_.dimension);
    stretch.is_watched = std::sqrt(reach[cell]) > slender_reach * side;
  }
  if (ranks_of(tissue_).any(std::ranges::any_of(stretches_, &Stretch::is_watched)))
    firings_.resize(firing_size * area_.size(), -INFINITY);
}

void CellActivity::follow_tissue(std::span<const double> v) {
  share_firings(); // A cell may have gone to another rank.
  divide_membrane();
  follow_jump(v);
}

void CellActivity::follow_jump(std::span<const double> v) {
  const std::vector<double> mean = means(v);
  for (std::size_t c = 0; c < mean.size(); ++c)
    finders_[c].jump_to(mean[c]);
}

std::vector<double> CellActivity::means(std::span<const double> v) {
  const double *area = tissue_.interface.area.data();
#pragma omp parallel for schedule(static) if (v.size() > 4 * chunk_size)
  for (Stretch &stretch : stretches_) {
    double integral = 0;
#pragma omp simd reduction(+ : integral)
    for (std::size_t p = stretch.begin; p < stretch.end; ++p)
      integral += area[p] * v[p];
    stretch.integral = integral;
    if (!stretch.is_watched)
      continue;
    double highest = v[stretch.begin];
#pragma omp simd reduction(max : highest)
    for (std::size_t p = stretch.begin; p < stretch.end; ++p)
      highest = v[p] > highest ? v[p] : highest;
    stretch.highest = highest;
  }

  std::vector<double> mean(area_.size());
  for (const Stretch &stretch : stretches_)
    mean[tissue_.interface.cell[stretch.begin]] += stretch.integral;
  ranks_of(tissue_).reduce(mean, Communicator::Operation::sum);
  for (std::size_t c = 0; c < area_.size(); ++c)
    mean[c] /= area_[c];
  return mean;
}

void CellActivity::record(double time, std::span<const double> v) {
  const std::vector<double> mean = means(v);
  for (std::size_t c = 0; c < area_.size(); ++c)
    if (area_[c] > 0)
      finders_[c].add(time, mean[c]);
  if (!firings_.empty())
    note_firings(time, v);
}

void CellActivity::note_firings(double time, std::span<const double> v) {
  for (const Stretch &stretch : stretches_) {
    if (!stretch.is_watched || stretch.highest < threshold_)
      continue;
    const Index cell = tissue_.interface.cell[stretch.begin];
    double *firing = &firings_[firing_size * cell];
    if (*firing >= 0 || stretch.highest < finders_[cell].resting_level() + least_firing_height)
      continue;
    const auto p = std::max_element(v.data() + stretch.begin, v.data() + stretch.end) - v.data();
    *firing = time;
    std::ranges::copy(tissue_.interface.position[p], firing + 1);
  }
}

void CellActivity::share_firings() {
  if (!firings_.empty())
    ranks_of(tissue_).reduce(firings_, Communicator::Operation::max);
}

std::optional<CellActivity::LocalFiring> CellActivity::unseen_firing(Index cell) const {
  if (firings_.empty() || firings_[firing_size * cell] < 0 || !finders_[cell].beats().empty())
    return {};
  const double *firing = &firings_[firing_size * cell];
  return LocalFiring{cell, firing[0], {firing[1], firing[2], firing[3]}};
}

void CellActivity::transfer(Archive &archive) {
  std::vector<double> memory;
  if (!archive.is_loading()) {
    share_firings();
    for (BeatFinder &finder : finders_)
      finder.store(memory);
  }
  const bool is_brief = archive.is_loading() && !archive.contains("activity");
  archive.list(is_brief ? "beats" : "activity", memory);
  if (!is_brief && !firings_.empty() &&
      (!archive.is_loading() || archive.contains("activity/local")))
    archive.array("activity/local", firings_);
  if (!archive.is_loading())
    return;
  std::span<const double> rest = memory;
  for (BeatFinder &finder : finders_)
    rest = is_brief ? finder.restore_brief(rest) : finder.restore(rest);
}

Columns CellActivity::cells(std::span<const double> first_spikes) const {
  Columns table{column_of("cell", tissue_.cells, &Cell::number)};
  for (std::size_t axis = 0; axis < 3; ++axis)
    table.push_back(column_of(std::string(1, "xyz"[axis]), tissue_.cells,
                              [axis](const Cell &cell) { return cell.centroid[axis]; }));
  table.push_back(column_of("volume", tissue_.cells, &Cell::volume));
  table.push_back({"area", area_});
  std::vector<Beat> overall;
  for (std::size_t c = 0; c < finders_.size(); ++c)
    if (Beat &beat = overall.emplace_back(finders_[c].overall()); std::isnan(beat.activation))
      beat.activation = first_spikes[c];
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
  table.push_back(column_of("upstroke", beats, &Beat::upstroke));
  table.push_back(column_of("max_dvdt", beats, &Beat::max_dvdt));
  table.push_back(column_of("rest", beats, &Beat::rest));
  table.push_back(column_of("apd30", beats, &Beat::apd30));
  table.push_back(column_of("apd50", beats, &Beat::apd50));
  return table;
}

} // namespace emi
