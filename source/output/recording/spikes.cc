#include "spikes.h"

#include <emi/base/text.h>
#include <emi/tissue/distribution.h>

#include <fmt/core.h>

#include <algorithm>

namespace emi {
namespace {

const std::vector<double> *field_named(const Interface &interface, std::string_view name) {
  const auto found = std::ranges::find(interface.fields, name, &NamedField::name);
  return found == interface.fields.end() ? nullptr : &found->values;
}

struct Soma {
  MembranePoint point;
  bool is_root = false; ///< The morphology has no soma, and this is where it starts.
};

/// Of the points from `begin` to `end`, which are one cell's: that of SWC type 1 which is nearest
/// to the middle of them all, and so is least near to a branch.
Soma find_soma(const Interface &interface, std::span<const double> type,
               std::span<const double> distance, std::size_t begin, std::size_t end) {
  const auto is_soma = [&](std::size_t p) { return std::abs(type[p] - 1) < 1e-6; };
  Point middle{};
  double area = 0;
  for (std::size_t p = begin; p < end; ++p)
    if (is_soma(p)) {
      area += interface.area[p];
      for (std::size_t axis = 0; axis < 3; ++axis)
        middle[axis] += (interface.position[p][axis] - middle[axis]) * interface.area[p] / area;
    }
  const auto remoteness = [&](std::size_t p) -> double {
    if (area == 0)
      return distance[p];
    return is_soma(p) ? squared_distance(interface.position[p], middle) : INFINITY;
  };
  std::size_t best = begin;
  for (std::size_t p = begin; p < end; ++p)
    if (remoteness(p) < remoteness(best))
      best = p;
  return {{Index(best), interface.cell[best], interface.position[best]}, area == 0};
}

/// By cell. A morphology is known by its fields, which a mesh that was built from one keeps.
std::vector<Soma> find_somata(const Tissue &tissue) {
  const Interface &interface = tissue.interface;
  const std::vector<double> *type = field_named(interface, "type");
  const std::vector<double> *distance = field_named(interface, "distance");
  std::vector<Soma> own;
  if (type != nullptr && distance != nullptr)
    for (std::size_t begin = 0, end = 0; begin < interface.membrane_points; begin = end) {
      while (end < interface.membrane_points && interface.cell[end] == interface.cell[begin])
        ++end;
      own.push_back(find_soma(interface, *type, *distance, begin, end));
    }
  std::vector<Soma> all = from_bytes<Soma>(ranks_of(tissue).concatenate(to_bytes(own)));
  std::ranges::sort(all, {}, [](const Soma &soma) { return soma.point.cell; });
  return all;
}

} // namespace

void declare_spikes(Schema &root) {
  root.subsection("Spikes", "Sites whose spikes are listed in spikes.csv, each as 'set NAME = x, "
                            "y, z'. v is read at the nearest point of the membrane. A morphology "
                            "has the site 'soma' by itself.")
      .free_keys = true;
}

Spikes::Spikes(const Tissue &tissue, const Section &root, double threshold, Log &log)
    : tissue_(tissue), log_(log) {
  const auto add = [&](const std::string &name, const MembranePoint &point) {
    sites_.push_back({name, point.position, point, BeatFinder(threshold)});
    log.info(fmt::format("Spike site {}: on cell {} at {}", name, tissue.cells[point.cell].number,
                         point_text(point.position, tissue.dimension)));
  };
  const std::string form = fmt::format("Write a point on the membrane, such as '{}'.",
                                       point_text({10, 20, 5}, tissue.dimension));
  for (const Value &value : root.subsection("Spikes").values())
    add(value.name(), nearest_membrane_point(
                          value, tissue, read_point(value, value.text(), tissue.dimension, form)));

  for (const auto &[point, is_root] : find_somata(tissue)) {
    std::string name = is_root ? "root" : "soma";
    if (tissue.cells.size() > 1)
      name += fmt::format("_{}", tissue.cells[point.cell].number);
    if (std::ranges::none_of(sites_, [&](const Site &site) { return folded(site.name) == name; }))
      add(name, point);
  }
}

std::vector<double> Spikes::read(std::span<const double> v) const {
  std::vector<double> values;
  for (const Site &site : sites_)
    values.push_back(owns_cell(tissue_, site.point.cell) ? v[site.point.index] : 0);
  if (!values.empty())
    ranks_of(tissue_).reduce(values, Communicator::Operation::sum);
  return values;
}

void Spikes::record(double time, std::span<const double> v) {
  const std::vector<double> values = read(v);
  for (std::size_t k = 0; k < sites_.size(); ++k)
    sites_[k].finder.add(time, values[k]);
}

void Spikes::follow_tissue(std::span<const double> v) {
  for (Site &site : sites_)
    site.point = nearest_membrane_point(tissue_, site.target);
  follow_jump(v);
}

void Spikes::follow_jump(std::span<const double> v) {
  const std::vector<double> values = read(v);
  for (std::size_t k = 0; k < sites_.size(); ++k)
    sites_[k].finder.jump_to(values[k]);
}

void Spikes::transfer(Archive &archive) {
  if (sites_.empty())
    return;
  if (archive.is_loading() && !archive.contains("spikes"))
    return log_.warn("The checkpoint holds no spikes, so spikes.csv lacks those before it. Run "
                     "again without --resume to have them all.");
  std::vector<double> memory;
  if (!archive.is_loading())
    for (Site &site : sites_)
      site.finder.store(memory);
  archive.list("spikes", memory);
  std::span<const double> rest = memory;
  if (archive.is_loading())
    for (Site &site : sites_)
      rest = site.finder.restore(rest);
}

std::vector<double> Spikes::first_spikes() const {
  std::vector<double> first(tissue_.cells.size(), NAN);
  for (const Site &site : sites_)
    first[site.point.cell] = std::fmin(first[site.point.cell], site.finder.overall().activation);
  return first;
}

Columns Spikes::table() const {
  std::vector<std::string> names;
  std::vector<double> times;
  for (const Site &site : sites_)
    for (const Beat &spike : site.finder.beats()) {
      names.push_back(site.name);
      times.push_back(spike.activation);
    }
  return {{"site", names}, {"time", times}};
}

} // namespace emi
