#include "measures.h"

#include "findings.h"

namespace emi {
namespace {

constexpr Key threshold_key{.name = "Activation threshold",
                            .fallback = "0",
                            .unit = "mV",
                            .help = "A cell activates when its mean v rises through this, and a "
                                    "site of Spikes when its own v does."};

} // namespace

void declare_measures(Schema &root, Schema &output) {
  declare_probes(root, output);
  declare_spikes(root);
  declare_velocities(root);
  output.add({threshold_key});
}

Measures::Measures(const Tissue &tissue, const Simulation &simulation, const Section &root,
                   const RunDescription &description, Log &log)
    : tissue_(tissue), simulation_(simulation),
      threshold_(root.subsection("Output")[threshold_key].number()),
      paths_(read_paths(root, tissue, simulation, description.lattice_cells)),
      activity_(tissue, threshold_),
      probes_(tissue, simulation, root, root.subsection("Output"), log),
      spikes_(tissue, root, threshold_, log) {}

std::span<const double> Measures::record() {
  activity_.record(simulation_.time(), simulation_.membrane_potential());
  spikes_.record(simulation_.time(), simulation_.membrane_potential());
  return probes_.record();
}

void Measures::transfer(Archive &archive) {
  activity_.transfer(archive);
  spikes_.transfer(archive);
  probes_.transfer(archive);
}

void Measures::follow_tissue() {
  activity_.follow_tissue(simulation_.membrane_potential());
  spikes_.follow_tissue(simulation_.membrane_potential());
  probes_.follow_tissue(tissue_);
}

void Measures::follow_simulation() {
  activity_.follow_jump(simulation_.membrane_potential());
  spikes_.follow_jump(simulation_.membrane_potential());
  probes_.follow_simulation();
}

void Measures::conclude(bool has_failed, Log &log) {
  if (!has_failed)
    activity_.share_firings();
  if (activity_.can_gather())
    tell_findings(*this, tissue_, log);
}

std::span<const Measures::Table> Measures::tables() {
  static constexpr Table all[] = {
      {"cells",
       [](const Measures &of, Audience audience) {
         return of.activity_.cells(of.spikes_.first_spikes(), audience);
       }},
      {"beats", [](const Measures &of, Audience audience) { return of.activity_.beats(audience); }},
      {"velocities", [](const Measures &of, Audience) { return of.velocity_table(); }},
      {"spikes", [](const Measures &of, Audience) { return of.spikes_.table(); }}};
  return all;
}

std::vector<Conduction> Measures::waves(const Path &path) const {
  std::vector<Index> cells;
  for (const Path::Stop &stop : path.route)
    cells.push_back(stop.cell);
  return measure_waves(path, activity_.finders_of(cells));
}

std::vector<Velocity> Measures::velocities() const {
  std::vector<Velocity> result;
  for (const Path &path : paths_) {
    const std::vector<Conduction> all = waves(path);
    const Conduction *first = first_with_velocity(all);
    result.push_back({path.name, first != nullptr ? first->fit.velocity : NAN});
  }
  return result;
}

Columns Measures::velocity_table() const {
  std::vector<std::string> names;
  std::vector<std::int64_t> beats;
  std::vector<double> velocities, residuals;
  for (const Path &path : paths_) {
    if (path.cells.size() < 2)
      continue;
    for (std::int64_t beat = 0; const Conduction &wave : waves(path)) {
      names.push_back(path.name);
      beats.push_back(++beat);
      velocities.push_back(wave.fit.velocity);
      residuals.push_back(wave.fit.residual);
    }
  }
  return {{"name", names}, {"beat", beats}, {"velocity", velocities}, {"residual", residuals}};
}

} // namespace emi
