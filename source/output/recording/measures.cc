#include "measures.h"

#include <fmt/core.h>

namespace emi {
namespace {

constexpr Key threshold_key{.name = "Activation threshold",
                            .fallback = "0",
                            .unit = "mV",
                            .help = "A cell activates when its mean v rises through this."};

} // namespace

void declare_measures(Schema &root, Schema &output) {
  declare_probes(root, output);
  declare_velocities(root);
  output.add({threshold_key});
}

Measures::Measures(const Tissue &tissue, const Simulation &simulation, const Section &root,
                   const RunDescription &description, Log &log)
    : tissue_(tissue), simulation_(simulation),
      threshold_(root.subsection("Output")[threshold_key].number()),
      paths_(read_paths(root, tissue, simulation, description.lattice_cells)),
      activity_(tissue, threshold_),
      probes_(tissue, simulation, root, root.subsection("Output"), log) {}

std::span<const double> Measures::record() {
  activity_.record(simulation_.time(), simulation_.membrane_potential());
  return probes_.record();
}

void Measures::transfer(Archive &archive) {
  activity_.transfer(archive);
  probes_.transfer(archive);
}

void Measures::follow_tissue() {
  activity_.follow_tissue();
  probes_.follow_tissue(tissue_);
}

std::span<const Measures::Table> Measures::tables() {
  static constexpr Table all[] = {
      {"cells", [](const Measures &measures) { return measures.activity_.cells(); }},
      {"beats", [](const Measures &measures) { return measures.activity_.beats(); }}};
  return all;
}

std::vector<Velocity> Measures::velocities() const {
  std::vector<Velocity> result;
  for (const Path &path : paths_) {
    std::vector<Point> centroids;
    std::vector<double> activation;
    for (const Index cell : path.cells) {
      centroids.push_back(tissue_.cells[cell].centroid);
      activation.push_back(activity_.activation(cell));
    }
    result.push_back({path.name, conduction_velocity(centroids, activation)});
  }
  return result;
}

void Measures::tell(Log &log) const {
  const std::vector<Velocity> all = velocities();
  for (std::size_t k = 0; k < all.size(); ++k) {
    const std::vector<Index> &cells = paths_[k].cells;
    const auto fired = std::ranges::count_if(
        cells, [&](Index cell) { return !std::isnan(activity_.activation(cell)); });
    if (!std::isnan(all[k].value))
      log.info(fmt::format("Conduction velocity {}: {:.4g} cm/s", all[k].name, all[k].value) +
               (fired < std::ssize(cells)
                    ? fmt::format(", from the {} of its {} cells that fired", fired, cells.size())
                    : ""));
    else if (cells.size() > 1)
      log.info(fmt::format("Conduction velocity {}: none, as no two of its cells fired in turn",
                           all[k].name));
  }
}

} // namespace emi
