#include <emi/experiment/gap_junctions.h>

#include <emi/experiment/formula.h>

#include <emi/base/text.h>
#include <emi/input/idle_keys.h>
#include <emi/tissue/distribution.h>

#include <fmt/core.h>

#include <map>

namespace emi {
namespace {

constexpr Key resistance_key{"Resistance", "0.0045", "kOhm*cm^2",
                             "An expression; or closed, which leaves only the capacitance.",
                             positive};
constexpr Key capacitance_key{"Capacitance", "0.5", "uF/cm^2", "An expression.", non_negative};
constexpr Key pairs_key{"Pairs", "all", "", "The discs between these cells, such as 1:2, 4:5."};
constexpr double usual_resistance = 0.0045, usual_capacitance = 0.5;

void keep_pairs(const Tissue &tissue, const Value &pairs, std::vector<Index> &points) {
  std::map<std::pair<Index, Index>, bool> met;
  for (const std::string &pair : split(pairs.text(), ',')) {
    std::vector<Index> cells;
    const std::vector<std::string> sides = split(pair, ':');
    if (sides.size() == 2)
      for (const std::string &side : sides)
        for (const Index cell : listed_cells(pairs.part(side), tissue))
          cells.push_back(cell);
    if (cells.size() != 2)
      pairs.fail(in_quotes(pair) + " is not a pair of cells. Write pairs as 1:2, 4:5.");
    met[std::minmax(cells[0], cells[1])] = false;
  }
  const Interface &interface = tissue.interface;
  std::erase_if(points, [&](Index p) {
    const auto found =
        met.find({interface.cell[p], interface.neighbour[p - interface.membrane_points]});
    return found == met.end() || !(found->second = true);
  });
  for (const auto &[cells, is_met] : met)
    if (!ranks_of(tissue).any(is_met))
      pairs.fail(fmt::format("cells {} and {} share no disc, within what this section selects.",
                             tissue.cells[cells.first].number, tissue.cells[cells.second].number));
}

std::vector<Index> select_discs(const Tissue &tissue, const Section &section) {
  std::vector<Index> points = select_points(tissue, Surface::discs, section);
  if (const Value pairs = section[pairs_key]; !pairs.is("all"))
    keep_pairs(tissue, pairs, points);
  return points;
}

void lay(const Tissue &tissue, const Section &section, bool is_plain, std::span<double> capacitance,
         std::span<double> conductance) {
  const std::size_t first = tissue.interface.membrane_points;
  std::vector<Index> points;
  if (!is_plain || ranks_of(tissue).any(!conductance.empty()))
    points = select_discs(tissue, section);

  const auto evaluate = [&](const Value &value, const auto &before, const auto &store) {
    const Formula formula(tissue, Surface::discs, section, value, {"default"});
    const std::vector<double> values =
        formula.at(points, [&](Index p, double *extra) { *extra = before(p - first); });
    for (std::size_t k = 0; k < points.size(); ++k)
      if (!store(points[k] - first, values[k]))
        formula.fail(points[k], values[k], "it must be positive");
  };
  if (const Value value = section[resistance_key]; value.is("closed"))
    for (const Index p : points)
      conductance[p - first] = 0;
  else if (is_plain || value.is_set())
    evaluate(
        value,
        // A closed disc stays closed when its resistance is scaled.
        [&](std::size_t k) {
          return is_plain ? usual_resistance : 1 / std::max(conductance[k], 1e-30);
        },
        [&](std::size_t k, double resistance) {
          conductance[k] = 1 / resistance;
          return resistance > 0;
        });
  if (const Value value = section[capacitance_key]; is_plain || value.is_set())
    evaluate(
        value, [&](std::size_t k) { return is_plain ? usual_capacitance : capacitance[k]; },
        [&](std::size_t k, double c) { return (capacitance[k] = c) >= 0; });
}

/// The number of pairs of cells that touch, and the area that they share.
std::array<double, 2> count_discs(const Tissue &tissue) {
  const Interface &interface = tissue.interface;
  const auto pair_at = [&](std::size_t p) {
    return std::pair(interface.cell[p], interface.neighbour[p - interface.membrane_points]);
  };
  std::array<double, 2> total{};
  for (std::size_t p = interface.membrane_points; p < interface.size(); ++p)
    if (owns_cell(tissue, interface.cell[p])) { // A disc between two ranks is on both.
      total[0] += p == interface.membrane_points || pair_at(p) != pair_at(p - 1) ? 1 : 0;
      total[1] += interface.area[p];
    }
  ranks_of(tissue).reduce(total, Communicator::Operation::sum);
  return total;
}

/// Goes from the last section to the first, and marks the points whose value is settled.
void warn_of_overridden(const Tissue &tissue, const std::vector<Section> &sections, const Key &key,
                        Log &log) {
  const auto is_set = [&](const Section &section) { return section[key].is_set(); };
  if (std::ranges::count_if(sections, is_set) < 2)
    return;
  std::vector<bool> is_settled(tissue.interface.size());
  for (auto section = sections.rbegin(); section != sections.rend(); ++section) {
    if (!is_set(*section))
      continue;
    const Value value = (*section)[key];
    const bool settles =
        value.is("closed") ||
        !Formula(tissue, Surface::discs, *section, value, {"default"}).uses("default");
    bool has_effect = false;
    for (const Index p : select_discs(tissue, *section)) {
      has_effect = has_effect || !is_settled[p];
      is_settled[p] = is_settled[p] || settles;
    }
    if (!ranks_of(tissue).any(has_effect))
      warn_of_no_effect(value, "later sections set it anew on all of its discs", log);
  }
}

} // namespace

void declare_gap_junctions(Schema &root) {
  root.subsection("Gap junctions",
                  "The discs where cells touch. Each 'Gap junctions NAME' overrides, on what it "
                  "selects, the keys that it sets. A disc belongs to both of its cells; in an "
                  "expression, 'cell' is the lower number and 'neighbour' the higher.",
                  Schema::Naming::optional)
      .add({resistance_key, capacitance_key, pairs_key, cells_key, where_key, surface_tags_key,
            seed_key});
}

void map_gap_junctions(const Tissue &tissue, const Section &root, std::span<double> capacitance,
                       std::span<double> conductance) {
  const Section plain = root.subsection("Gap junctions");
  if (has_selection(plain) || !plain[pairs_key].is("all"))
    plain.fail("this section describes all discs. To select some, give the section a name, as in "
               "'subsection Gap junctions scar'.");
  lay(tissue, plain, true, capacitance, conductance);
  for (const Section &section : root.named_subsections("Gap junctions"))
    lay(tissue, section, false, capacitance, conductance);
}

bool review_gap_junctions(const Tissue &tissue, const Section &root, bool is_generated, Log &log) {
  const Section plain = root.subsection("Gap junctions");
  const auto [count, area] = count_discs(tissue);
  if (count == 0) {
    log.info("Discs: none");
    for (const Key &key : {resistance_key, capacitance_key})
      if (plain[key].is_set())
        warn_of_no_effect(plain[key], "no cells touch, and so there is no disc", log);
    return false;
  }
  log.info(fmt::format("Discs: {:.0f}, with an area of {:.6g} um^2 in all", count, area));

  std::vector<Section> sections = root.named_subsections("Gap junctions");
  sections.insert(sections.begin(), plain);
  const auto sets_a_value = [](const Section &section) {
    return section[resistance_key].is_set() || section[capacitance_key].is_set();
  };
  for (const Section &section : std::span(sections).subspan(1))
    if (!sets_a_value(section))
      log.warn(fmt::format("{}: Gap junctions {} has no effect in this run, as it sets neither "
                           "Resistance nor Capacitance.",
                           section.place().text(), section.label()));
  for (const Key &key : {resistance_key, capacitance_key})
    warn_of_overridden(tissue, sections, key, log);
  if (!is_generated && std::ranges::none_of(sections, sets_a_value))
    log.warn(fmt::format(
        "Cells touch in {:.0f} disc{}, and no key of Gap junctions is set, so they are coupled as "
        "heart cells are. If that is meant, set Gap junctions/Resistance = {}. To uncouple them, "
        "set it to closed, and Gap junctions/Capacitance to 0.",
        count, count > 1 ? "s" : "", resistance_key.fallback));
  return true;
}

} // namespace emi
