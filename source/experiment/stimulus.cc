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

Value amplitude(const Section &section, Stimulus::Kind kind) {
  return section[amplitude_keys[static_cast<int>(kind)]];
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
  Pulses::declare(stimulus, Pulses::Default::one_millisecond);
}

Stimulus::Stimulus(const Tissue &tissue, const Section &section, Log &log)
    : section(section), kind(read_kind(section)),
      course(Pulses(section, Pulses::Default::one_millisecond)),
      formula_(tissue, Surface::membranes, section, amplitude(section, kind), {"t", "t_pulse"}) {
  if (kind == Kind::electrode)
    place_electrode(tissue, log);
  else
    points = select_points(tissue, Surface::membranes, section);
  if (formula_.uses("t") || formula_.uses("t_pulse"))
    course.set_formula(
        amplitude(section, kind).text(), formula_.variables(), points.size(),
        [&](std::size_t k, double *values) { formula_.set_spatial_variables(points[k], values); });
  else if (formula_.varies_in_space())
    steady_values_ = formula_.at(points);
  if (kind == Kind::synapse)
    reversal_potential =
        Formula(tissue, Surface::membranes, section, section[reversal_key]).at(points);
  // Meets a bad value before any solving.
  const double start = course.pulses.first_start();
  std::vector<double> first = formula_values({start});
  for (double &value : first)
    value *= course.pulses.shape(0);
  require_valid(first, start);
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

double Stimulus::current(double time) const {
  const Pulses::Sample sample = course.pulses.at(time);
  return sample.weight > 0 ? formula_value(sample, 0) * course.pulses.shape(sample.since_start) : 0;
}

double Stimulus::formula_value(const Pulses::Sample &sample, std::size_t k) const {
  return formula_.at(points.empty() ? 0 : points[k], times_of(sample));
}

std::vector<double> Stimulus::formula_values(const Pulses::Sample &sample) const {
  if (points.empty() && kind != Kind::electrode)
    return {};
  if (!formula_.varies_in_space())
    return {formula_value(sample, 0)};
  return steady_values_.empty() ? formula_.at(points, times_of(sample)) : steady_values_;
}

void Stimulus::require_valid(std::span<const double> values, double time) const {
  if (kind != Kind::synapse || values.empty())
    return;
  if (const auto lowest = std::ranges::min_element(values); *lowest < 0)
    formula_.fail(points[lowest - values.begin()], *lowest,
                  fmt::format("a conductance cannot be negative (t = {:g} ms)", time));
}

std::vector<double> Stimulus::values(double begin, double end, Sampling sampling) const {
  std::vector<double> result = course.values(
      begin, end, sampling, [&](const Pulses::Sample &sample) { return formula_values(sample); },
      [&](const Pulses::Sample &sample, std::size_t k) { return formula_value(sample, k); });
  require_valid(result, sampling == Sampling::start ? begin : end);
  return result;
}

std::vector<double> Stimulus::conserving_values(const StepStencil &stencil) {
  std::array<Mean, 3> means;
  std::vector<double> result;
  for (std::size_t k = 0; k < means.size() && stencil.terms[k].weight != 0; ++k) {
    const Interval step = stencil.terms[k].step;
    const auto known = std::ranges::find_if(means_, [&](const Mean &mean) {
      return mean.step.low == step.low && mean.step.high == step.high;
    });
    if (known != means_.end())
      means[k] = std::move(*known);
    else if (course.weight(step.low, step.high, Sampling::mean) > 0)
      means[k] = {step, values(step.low, step.high, Sampling::mean)};
    result.resize(std::max(result.size(), means[k].values.size()));
    for (std::size_t point = 0; point < means[k].values.size(); ++point)
      result[point] += stencil.terms[k].weight * means[k].values[point];
  }
  means_ = std::move(means);
  if (kind == Kind::synapse) // Or the step's matrix might not be positive definite.
    for (double &value : result)
      value = std::max(value, 0.0);
  return result;
}

} // namespace emi
