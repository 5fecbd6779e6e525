#include <emi/experiment/stimulus.h>

#include <emi/tissue/distribution.h>

#include <fmt/core.h>

#include <algorithm>

namespace emi {
namespace {

constexpr Key density_key{"Current density", "", "uA/cm^2",
                          "Across the membrane; positive depolarises. An expression, with t and "
                          "t_pulse (the time since the pulse's start)."};
constexpr Key current_key{"Current", "", "nA",
                          "From an electrode at Position, into whichever domain holds that point. "
                          "An expression in t and t_pulse. In 2D it is per µm of depth."};
constexpr Key position_key{"Position", "", "um", "Of the electrode's tip."};
constexpr Key conductance_key{"Conductance", "", "mS/cm^2",
                              "Of a synapse. An expression, with t and t_pulse."};
constexpr Key reversal_key{"Reversal potential", "", "mV", "Of the synapse. An expression."};
constexpr Key clamp_key{"Clamp potential", "", "mV",
                        "A voltage clamp holds v at this while it is on. An expression, with t and "
                        "t_pulse."};

/// In the order of Stimulus::Kind.
constexpr Key amplitude_keys[] = {density_key, current_key, conductance_key, clamp_key};

Stimulus::Kind read_kind(const Section &section) {
  const auto is_set = [&](const Key &key) { return section[key].is_set(); };
  if (std::ranges::count_if(amplitude_keys, is_set) != 1)
    section.fail("set exactly one of Current density, Current, Conductance and Clamp potential.");
  if (is_set(position_key) && !is_set(current_key))
    section[position_key].fail("only an electrode (Current) has a position. Select a part of the "
                               "membrane with Where.");
  if (is_set(reversal_key) && !is_set(conductance_key))
    section[reversal_key].fail("only a synapse (Conductance) has a reversal potential.");
  return static_cast<Stimulus::Kind>(std::ranges::find_if(amplitude_keys, is_set) - amplitude_keys);
}

Formula::Extras times_of(const Pulses::Sample &sample) {
  return [sample](Index, double *extra) {
    extra[0] = sample.time;
    extra[1] = sample.since_start;
  };
}

} // namespace

void Stimulus::declare(Schema &root) {
  Schema &stimulus = root.subsection(
      "Stimulus", "A current density, an electrode, a synapse or a voltage clamp, in pulses.",
      Schema::Naming::required);
  stimulus.add({density_key, current_key, position_key, conductance_key, reversal_key, clamp_key,
                cells_key, where_key, surface_tags_key, seed_key});
  Pulses::declare(stimulus);
}

Stimulus::Stimulus(const Tissue &tissue, const Section &section, Log &log)
    : section(section), kind(read_kind(section)), pulses(section),
      formula_(tissue, Surface::membranes, section, section[amplitude_keys[static_cast<int>(kind)]],
               {"t", "t_pulse"}),
      formula_uses_time_(formula_.uses("t") || formula_.uses("t_pulse")) {
  if (kind == Kind::electrode)
    place_electrode(tissue, log);
  else
    points = select_points(tissue, Surface::membranes, section);
  if (formula_.varies_in_space() && !formula_uses_time_)
    steady_values_ = formula_.at(points);
  if (kind == Kind::synapse)
    reversal_potential =
        Formula(tissue, Surface::membranes, section, section[reversal_key]).at(points);
  values(pulses.at(pulses.first_start())); // Meets a bad value before any solving.
}

void Stimulus::place_electrode(const Tissue &tissue, Log &log) {
  if (has_selection(section))
    section.fail("an electrode acts at its Position, and takes no Cells, Where or Surface tags.");
  if (formula_.varies_in_space())
    section[current_key].fail("an electrode's current may depend on t and t_pulse only.");
  const Value position = section[position_key];
  const auto inside = tissue.space->locate(Region::intracellular, position.point());
  const auto outside = tissue.space->locate(Region::extracellular, position.point());
  if (!inside && !outside)
    position.fail("this point lies outside the geometry. Positions are in µm.");
  if (inside && outside)
    position.fail("this point lies on a membrane. Move it into the cell or into the bath.");
  electrode = inside ? *inside : *outside;

  const Communicator &ranks = ranks_of(tissue);
  if (inside) {
    const auto after =
        electrode.index.empty()
            ? tissue.cells.begin()
            : std::ranges::upper_bound(tissue.cells, electrode.index[0], {}, &Cell::first_unknown);
    electrode_cell =
        static_cast<Index>(ranks.max(static_cast<double>(after - tissue.cells.begin())) - 1);
  } else {
    double free = 0;
    electrode.for_terms(0, [&](Index unknown, double weight) {
      if (!std::ranges::binary_search(tissue.bath->fixed,
                                      unknown - tissue.intracellular_unknowns()))
        free += std::abs(weight);
    });
    if (ranks.sum(free) < 1e-9)
      position.fail("this point lies on a fixed face, which would take all of the current. Move "
                    "it into the bath, or change Boundary/Fixed faces.");
  }
  log.info(fmt::format("Stimulus {}: the electrode is in {}.", section.label(),
                       inside ? fmt::format("cell {}", tissue.cells[*electrode_cell].number)
                              : "the bath"));
}

double Stimulus::value(const Pulses::Sample &sample, double share) const {
  const Index point =
      points.empty()
          ? 0
          : points[static_cast<std::size_t>(share * static_cast<double>(points.size() - 1))];
  return formula_.at(point, times_of(sample)) * pulses.shape(sample.since_start);
}

std::vector<double> Stimulus::values(const Pulses::Sample &sample) const {
  std::vector<double> result;
  if (points.empty() && kind != Kind::electrode)
    return result;
  if (formula_.varies_in_space()) {
    result = formula_uses_time_ ? formula_.at(points, times_of(sample)) : steady_values_;
    const double shape = pulses.shape(sample.since_start);
    for (double &value : result)
      value *= shape;
  } else {
    result.assign(std::max<std::size_t>(points.size(), 1), value(sample));
  }
  if (kind == Kind::synapse)
    if (const auto lowest = std::ranges::min_element(result); *lowest < 0)
      formula_.fail(points[lowest - result.begin()], *lowest,
                    fmt::format("a conductance cannot be negative (t = {:g} ms)", sample.time));
  return result;
}

} // namespace emi
