#include "instruments.h"

#include "drive_times.h"
#include "variations.h"

#include <emi/base/text.h>
#include <emi/experiment/stimulus.h>

#include <numbers>

namespace emi::condensed {
namespace {

double greatest_current(const Section &root, const Section &section, const Value &current) {
  const Pulses pulses(section, Pulses::Default::one_millisecond);
  const std::vector<std::string> variables{"t", "t_pulse"};
  const Expression expression = current.expression(variables);
  const Moment moment = expression.is_constant() ? Moment{}
                                                 : strongest_moment({current.text(), variables}, {},
                                                                    first_pulses(pulses, root));
  return std::fmax(0, std::abs(expression(moment))) *
         (pulses.has_waveform() ? pulses.waveform_peak() : 1);
}

bool is_on_fixed_rows(const Subdomain &tile, const Trace &trace) {
  double free = 0;
  trace.for_terms(0, [&](Index row, double weight) {
    free += std::ranges::binary_search(tile.fixed, row) ? 0 : std::abs(weight);
  });
  return free < 1e-9;
}

template <typename Read>
void unless_refused(const Read &read) {
  try {
    read();
  } catch (const InputError &) {
    return; // Whoever uses the key refuses it, in better words.
  }
}

} // namespace

Instruments::Instruments(const Decomposition &tissue, const Medium &medium, const Section &root,
                         bool with_probes)
    : dimension_(tissue.dimension), widths_(tissue.box().high - tissue.box().low) {
  std::ranges::sort(widths_);
  Schema schema;
  Stimulus::declare(schema);
  for (const Section &section : root.named_subsections("Stimulus"))
    unless_refused([&] {
      add_electrode(tissue, medium, root, section, schema.subsections.front(), with_probes);
    });
  if (!with_probes)
    return;
  for (const Value &value : root.subsection("Probes").values()) {
    const std::string_view text = trim(value.text());
    const std::size_t gap = std::min(text.find_first_of(" \t"), text.size());
    if (const std::string_view rest = trim(text.substr(gap)); folded(rest).starts_with("at "))
      unless_refused(
          [&] { add_probe(tissue, text.substr(0, gap), value.part(trim(rest.substr(3)))); });
  }
  for (const Value &value : root.subsection("Spikes").values())
    unless_refused([&] { add_probe(tissue, "v", value); });
}

void Instruments::add_electrode(const Decomposition &tissue, const Medium &medium,
                                const Section &root, const Section &section, const Schema &schema,
                                bool searches) {
  const Value current = section[declared_key(schema, "Current")];
  if (!current.is_set())
    return;
  const Point position = section[declared_key(schema, "Position")].point();
  if (searches) {
    std::optional<Found> inside = locate(tissue, Region::intracellular, position);
    std::optional<Found> outside = locate(tissue, Region::extracellular, position);
    if (inside.has_value() == outside.has_value() ||
        (outside && is_on_fixed_rows(tissue.subdomains[outside->where.sample], outside->trace)))
      return;
    const Found &tip = inside ? *inside : *outside;
    if (std::ranges::none_of(tips, [&](const Found &other) {
          return other.where == tip.where && other.trace.index == tip.trace.index &&
                 other.trace.weight == tip.trace.weight;
        }))
      tips.push_back(tip);
    if (inside)
      return;
  }
  const double sigma = std::ranges::min(std::span(medium.extracellular).first(dimension_));
  focuses.push_back(position);
  electrodes.push_back({position, greatest_current(root, section, current) * nanoampere / sigma});
}

void Instruments::add_probe(const Decomposition &tissue, std::string_view quantity,
                            const Value &coordinates) {
  const std::vector<double> numbers = coordinates.with_unit("um").numbers();
  Point position{};
  std::copy_n(numbers.begin(), std::min<std::size_t>(numbers.size(), 3), position.begin());
  if (folded(quantity) == "u_e")
    focuses.push_back(position);
  else if (folded(quantity) != "u_i")
    sites.push_back({position, distance_to_membrane(tissue, position)});
}

// The current spreads in space, then in a sheet, then along a channel, as the walls come in.
double Instruments::potential(const Electrode &electrode, double distance) const {
  using std::numbers::pi;
  const double r = std::max(distance, 1e-5 * widths_[2]);
  const double depth = dimension_ == 2 ? 1 : widths_[0];
  return electrode.strength * ((dimension_ == 2 ? 0 : 1 / (4 * pi * r)) -
                               std::log(r) / (2 * pi * depth) - r / (2 * depth * widths_[1]));
}

} // namespace emi::condensed
