#include "activity.h"

#include <emi/base/buffer.h>
#include <emi/parallel/loops.h>
#include <emi/parallel/requests.h>

#include <numeric>
#include <utility>

namespace emi {
namespace {

constexpr std::size_t most_cells_of_small_tissue = 1000;
/// In mV above rest, so that a membrane which rests near the threshold does not count as firing.
constexpr double least_firing_height = 40;
constexpr std::size_t firing_size = 4;
constexpr const char *sizes_record = "activity/sizes";

template <typename Rows, typename Get>
Column column_of(std::string name, const Rows &rows, const Get &get) {
  std::vector<std::decay_t<std::invoke_result_t<Get, typename Rows::value_type>>> values;
  values.reserve(rows.size());
  for (const auto &row : rows)
    values.push_back(std::invoke(get, row));
  return {std::move(name), std::move(values)};
}

/// On their way to another rank, finders are each a place and then their record.
void pack(std::size_t place, const BeatFinder &finder, std::vector<double> &message) {
  message.push_back(static_cast<double>(place));
  finder.store(message);
}

template <typename FinderAt>
void unpack(std::span<const double> message, const FinderAt &finder_at) {
  while (!message.empty())
    message = finder_at(static_cast<Index>(message[0])).restore(message.subspan(1));
}

} // namespace

CellActivity::CellActivity(const Tissue &tissue, double threshold)
    : tissue_(tissue), threshold_(threshold) {
  choose_cells();
  finders_.reserve(cells_.size());
  prefer_huge_pages(finders_.data(), cells_.size() * sizeof(BeatFinder));
  finders_.assign(cells_.size(), BeatFinder(threshold));
}

bool CellActivity::is_large() const {
  return tissue_.cells.size() > most_cells_of_small_tissue;
}

void CellActivity::choose_cells() {
  cells_.clear();
  for (Index cell = 0; cell < tissue_.cells.size(); ++cell)
    if (!is_divided() || owns_cell(tissue_, cell))
      cells_.push_back(cell);
  means_ = CellMeans(tissue_, cells_);
  area_.assign(means_.areas().begin(), means_.areas().end());
  if (!is_divided())
    ranks_of(tissue_).reduce(area_, Communicator::Operation::sum);
  if (ranks_of(tissue_).any(
          std::ranges::any_of(means_.stretches(), &CellMeans::Stretch::is_slender)))
    firings_.resize(firing_size * tissue_.cells.size(), -INFINITY);
}

std::optional<std::size_t> CellActivity::place_of(Index cell) const {
  const auto found = std::ranges::lower_bound(cells_, cell);
  if (found == cells_.end() || *found != cell)
    return {};
  return found - cells_.begin();
}

void CellActivity::follow_tissue(std::span<const double> v) {
  share_firings(); // A cell may have gone to another rank.
  std::vector<std::vector<double>> messages(ranks_of(tissue_).size());
  for (std::size_t k = 0; is_divided() && k < cells_.size(); ++k)
    pack(cells_[k], finders_[k], messages[tissue_.distribution->cell_rank[cells_[k]]]);
  choose_cells();
  if (is_divided()) {
    finders_.assign(cells_.size(), BeatFinder(threshold_));
    unpack(migrate(ranks_of(tissue_), std::move(messages)),
           [&](Index cell) -> BeatFinder & { return finders_[place_of(cell).value()]; });
  }
  follow_jump(v);
}

void CellActivity::for_means(std::span<const double> v, const CellMeans::Take &take) {
  if (is_divided() || ranks_of(tissue_).size() == 1)
    return means_.compute(v, take);
  std::vector<double> all(cells_.size());
  means_.compute(v, [&](std::size_t first, std::span<const double> means) {
    std::ranges::copy(means, &all[first]);
  });
  ranks_of(tissue_).reduce(all, Communicator::Operation::sum);
  take(0, all);
}

void CellActivity::follow_jump(std::span<const double> v) {
  for_means(v, [&](std::size_t first, std::span<const double> means) {
    for (std::size_t k = 0; k < means.size(); ++k)
      finders_[first + k].jump_to(means[k]);
  });
}

void CellActivity::record(double time, std::span<const double> v) {
  for_means(v, [&](std::size_t first, std::span<const double> means) {
    // A cell with no membrane has no v.
    for (std::size_t begin = 0, end = 0; begin < means.size(); begin = ++end) {
      while (end < means.size() && area_[first + end] > 0)
        ++end;
      BeatFinder::add(std::span(finders_).subspan(first + begin, end - begin), time, &means[begin]);
    }
  });
  if (!firings_.empty())
    note_firings(time, v);
}

void CellActivity::note_firings(double time, std::span<const double> v) {
  for (const CellMeans::Stretch &stretch : means_.stretches()) {
    if (!stretch.is_slender || stretch.highest < threshold_)
      continue;
    double *firing = &firings_[firing_size * cells_[stretch.place]];
    if (*firing >= 0 ||
        stretch.highest < finders_[stretch.place].resting_level() + least_firing_height)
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

std::optional<CellActivity::LocalFiring> CellActivity::local_firing(Index cell) const {
  if (firings_.empty() || firings_[firing_size * cell] < 0)
    return {};
  const double *firing = &firings_[firing_size * cell];
  return LocalFiring{cell, firing[0], {firing[1], firing[2], firing[3]}};
}

std::string CellActivity::concatenate(std::string bytes, Audience audience) const {
  const Communicator &ranks = ranks_of(tissue_);
  if (audience == Audience::all_ranks)
    return ranks.concatenate(bytes);
  std::vector<std::string> messages(ranks.size());
  messages.front() = std::move(bytes);
  std::string all;
  for (const std::string &message : ranks.all_to_all(std::move(messages)))
    all += message;
  return all;
}

std::vector<BeatFinder> CellActivity::finders_of(std::span<const Index> cells) const {
  std::vector<double> message;
  for (std::size_t k = 0; k < cells.size(); ++k)
    if (const std::optional<std::size_t> place = place_of(cells[k]))
      pack(k, finders_[*place], message);
  if (is_divided())
    message = from_bytes<double>(concatenate(to_bytes(message), Audience::all_ranks));
  std::vector<BeatFinder> finders(cells.size(), BeatFinder(threshold_));
  unpack(message, [&](Index k) -> BeatFinder & { return finders[k]; });
  return finders;
}

std::unique_ptr<Numbering> CellActivity::order(std::span<const std::uint32_t> sizes) const {
  if (!is_divided())
    return nullptr;
  std::vector<double> counts(tissue_.cells.size());
  for (std::size_t k = 0; k < cells_.size(); ++k)
    counts[cells_[k]] = sizes.empty() ? 1 : sizes[k];
  return std::make_unique<Numbering>(number_by_cell(ranks_of(tissue_), counts));
}

void CellActivity::save(Archive &archive) const {
  std::vector<std::uint32_t> sizes(finders_.size());
  std::vector<std::size_t> start(finders_.size() + 1);
  for (std::size_t k = 0; k < finders_.size(); ++k) {
    sizes[k] = static_cast<std::uint32_t>(finders_[k].stored_size());
    start[k + 1] = start[k] + sizes[k];
  }
  Buffer<double> memory(start.back());
  for_chunks(finders_.size(), [&](std::size_t begin, std::size_t end) {
    for (std::size_t k = begin; k < end; ++k)
      finders_[k].store(&memory[start[k]]);
  });
  archive.array("activity", memory, order(sizes).get());
  if (is_large()) // With these, a rank can read its own cells alone.
    archive.array(sizes_record, sizes, order({}).get());
}

void CellActivity::load(Archive &archive) {
  const bool is_brief = !archive.contains("activity");
  const bool reads_own = is_divided() && archive.contains(sizes_record);
  std::vector<double> memory;
  if (reads_own) {
    std::vector<std::uint32_t> sizes(cells_.size());
    archive.array(sizes_record, sizes, order({}).get());
    memory.resize(std::accumulate(sizes.begin(), sizes.end(), std::size_t{0}));
    archive.array("activity", memory, order(sizes).get());
  } else {
    archive.list(is_brief ? "beats" : "activity", memory);
  }
  std::span<const double> rest = memory;
  BeatFinder of_another_rank(threshold_);
  for (std::size_t cell = 0, k = 0; k < cells_.size(); ++cell) {
    BeatFinder &finder = reads_own || cells_[k] == cell ? finders_[k++] : of_another_rank;
    rest = is_brief ? finder.restore_brief(rest) : finder.restore(rest);
  }
}

void CellActivity::transfer(Archive &archive) {
  if (archive.is_loading()) {
    load(archive);
  } else {
    share_firings();
    save(archive);
  }
  if (!firings_.empty() && (!archive.is_loading() || archive.contains("activity/local")))
    archive.array("activity/local", firings_);
}

Columns CellActivity::cells(std::span<const double> first_spikes, Audience audience) const {
  struct Row {
    Index cell;
    double area, activation, peak, apd90;
  };
  const double *area = area_.data();
  const std::vector<Row> rows =
      gather<Row>(audience, [&](Index cell, const BeatFinder &finder, std::vector<Row> &own) {
        const Beat beat = finder.overall();
        own.reserve(cells_.size());
        own.push_back({cell, *area++,
                       std::isnan(beat.activation) ? first_spikes[cell] : beat.activation,
                       beat.peak, beat.apd90});
      });
  const auto cell = [&](const Row &row) -> const Cell & { return tissue_.cells[row.cell]; };
  Columns table;
  table.push_back(column_of("cell", rows, [&](const Row &row) { return cell(row).number; }));
  for (std::size_t axis = 0; axis < 3; ++axis)
    table.push_back(column_of(std::string(1, "xyz"[axis]), rows,
                              [&](const Row &row) { return cell(row).centroid[axis]; }));
  table.push_back(column_of("volume", rows, [&](const Row &row) { return cell(row).volume; }));
  for (const auto &[name, member] : {std::pair{"area", &Row::area},
                                     {"activation", &Row::activation},
                                     {"peak", &Row::peak},
                                     {"apd90", &Row::apd90}})
    table.push_back(column_of(name, rows, member));
  return table;
}

Columns CellActivity::beats(Audience audience) const {
  struct Row {
    Index cell, number;
    Beat beat;
  };
  const std::vector<Row> rows =
      gather<Row>(audience, [](Index cell, const BeatFinder &finder, std::vector<Row> &own) {
        for (Index number = 0; const Beat &beat : finder.beats())
          own.push_back({cell, ++number, beat});
      });
  Columns table;
  table.push_back(
      column_of("cell", rows, [&](const Row &row) { return tissue_.cells[row.cell].number; }));
  table.push_back(column_of("beat", rows, [](const Row &row) { return std::int64_t{row.number}; }));
  for (const auto &[name, member] : {std::pair{"activation", &Beat::activation},
                                     {"peak", &Beat::peak},
                                     {"apd90", &Beat::apd90},
                                     {"upstroke", &Beat::upstroke},
                                     {"max_dvdt", &Beat::max_dvdt},
                                     {"rest", &Beat::rest},
                                     {"apd30", &Beat::apd30},
                                     {"apd50", &Beat::apd50}})
    table.push_back(
        column_of(name, rows, [member = member](const Row &row) { return row.beat.*member; }));
  return table;
}

} // namespace emi
