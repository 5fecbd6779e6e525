// The way through:
//
//   decomposition/  cuts the fine mesh into subdomains, of a sample of it if it repeats itself
//   patches/        cuts the surfaces between those into patches
//   network/        repeats the sample, numbers the ports, and condenses each kind of subdomain
//   fields/         rebuilds the fine potentials, for probes and pictures

#include <emi/condensed/condensed.h>

#include "fields/condensed_space.h"
#include "geometry_source.h"

#include <emi/parallel/shared_memory.h>

#include <fmt/core.h>

namespace emi {
namespace {
using namespace condensed;

constexpr std::string_view section_name = "Condensed";
constexpr Key tolerance_key{
    .name = "Tolerance",
    .fallback = "0.005",
    .help = "How finely the patches are cut: the relative error in conduction velocity that they "
            "may add. A quarter of it halves their size.",
    .range = {.low = 1e-12, .high = 1}};
constexpr Key fields_key{
    .name = "Fields",
    .fallback = "auto",
    .help = "fine rebuilds the fields on the whole mesh. coarse draws each cell, and each tile of "
            "the bath, as a box. auto is fine for a small tissue.",
    .choices = "auto|fine|coarse"};

std::string position_text(const Point &at) {
  return fmt::format("({:.4g}, {:.4g}, {:.4g}) µm", at[0], at[1], at[2]);
}

Estimate worst_of_ranks(const Communicator &ranks, const Estimate &own) {
  return std::ranges::max(from_bytes<Estimate>(ranks.concatenate(to_bytes(std::span(&own, 1)))), {},
                          &Estimate::error);
}

void warn_of_estimate(const Model &model, const Estimate &estimate, std::string_view cause,
                      const Value &key, Log &log) {
  if (estimate.error > model.accuracy.tolerance * (1 + 1e-6))
    log.warn(
        fmt::format("{}: the patches near {} have an estimated error of {:.2g}, where "
                    "Condensed/Tolerance is {:g}, since {}. Check the result with emi converge, "
                    "or use another Method.",
                    key.place().text(), position_text(estimate.position), estimate.error,
                    model.accuracy.tolerance, cause));
}

/// Tells the fine methods apart in the cache by what they compute, wherever their code lies.
std::string fine_method_digest(const Model &model) {
  return Digest().add_all(model.problems.stiffness_of(0).value).hex();
}

/// Before anything of that size is made.
void require_room(const Communicator &ranks, const Model &model, const Value &key) {
  constexpr double bytes_per_port = 90, bytes_per_entry = 60;
  std::vector<double> ports(model.placement->subdomains.size());
  std::vector<std::size_t> counts;
  for (const Partition &partition : model.patching->partitions)
    counts.push_back(port_count(partition));
  for (std::size_t s = 0; s < model.placement->surfaces.size(); ++s)
    for (const Index d : model.placement->surfaces[s].between)
      ports[d] += static_cast<double>(counts[model.patching->of_surface[s]]);
  std::vector<double> most(model.tissue.subdomains.size()); // One kind of each, at the least.
  double bytes = 0;
  for (std::size_t d = 0; d < ports.size(); ++d) {
    double &own = most[model.placement->subdomains[d].at.sample];
    own = std::max(own, ports[d]);
    bytes += bytes_per_port * ports[d];
  }
  for (const double count : most)
    bytes += bytes_per_entry * count * count;
  require_shared_memory(ranks, bytes, "This tissue, at this Condensed/Tolerance,", key.place());
}

void renumber(Model &model, const JoinedNetwork &joined) {
  for (std::size_t d = 0; d < model.wiring.kind_of.size(); ++d)
    for (const Index cell = model.placement->subdomains[d].cell;
         Index & unknown : model.wiring.unknowns_of(d))
      unknown = cell == no_index ? joined.bath_unknown[unknown]
                                 : joined.tissue.cells[cell].first_unknown + unknown;
}

/// A rank keeps the fine mesh of its own share alone. Factors serve only to rebuild fields.
void release_the_rest(Model &model) {
  constexpr std::size_t most_rows_with_factors = 400000;
  Decomposition &tissue = model.tissue;
  std::size_t rows = 0;
  for (const Subdomain &subdomain : tissue.subdomains)
    rows += subdomain.rows;
  if (rows > most_rows_with_factors)
    model.problems.forget();
  if (tissue.repetition.is_lattice)
    return;
  std::vector<bool> is_kept(tissue.subdomains.size()), is_placed(tissue.surfaces.size());
  for (std::size_t d = 0; d < model.wiring.kind_of.size(); ++d)
    is_kept[model.placement->subdomains[d].at.sample] = model.wiring.kind_of[d] != no_index;
  if (tissue.keep_meshes)
    tissue.keep_meshes(is_kept);
  for (const Placement::Surface &surface : model.placement->surfaces)
    is_placed[surface.sample] = true;
  for (std::size_t s = 0; s < is_placed.size(); ++s)
    if (!is_placed[s]) {
      tissue.surfaces[s] = {tissue.surfaces[s].kind, tissue.surfaces[s].between};
      model.patching->partitions[s] = {};
    }
}

void describe(const Communicator &ranks, const Model &model, const Network &network,
              const Estimate &estimate, Log &log) {
  double nodes = 0;
  for (std::size_t d = 0; d < model.wiring.kind_of.size(); ++d)
    if (model.wiring.kind_of[d] != no_index)
      nodes += static_cast<double>(
          model.tissue.subdomains[model.placement->subdomains[d].at.sample].rows);
  const auto total = [&](std::size_t count) { return ranks.sum(static_cast<double>(count)); };
  const double patches = total(network.interface.membrane_points);
  const double tiles = total(network.tile_kind.size()), kinds = total(model.wiring.kinds.size());
  log.info(fmt::format("Condensed: {:.0f} fine nodes to {:.1f} membrane patches a cell and {:.0f} "
                       "tile{} of bath, with {:.0f} distinct matrices. The worst patch's error is "
                       "estimated at {:.2g}.",
                       ranks.sum(nodes), patches / static_cast<double>(network.cells.size()), tiles,
                       tiles == 1 ? "" : "s", kinds, estimate.error));
}

void review_keys(const Communicator &ranks, const Model &model, std::span<const Point> electrodes,
                 const Section &root, Log &log) {
  const Variations variations(ranks, model.tissue, root);
  const BoundaryField boundary(model.tissue, root);
  const Instruments instruments(model.tissue, model.medium, root, false);
  const Refinement::Shortfall shortfall = model.patching->review(
      model.tissue, *model.placement,
      Refinement(model.tissue, variations, boundary, instruments, model.accuracy));

  const auto refuse = [](const Place &place, const std::string &key) {
    throw InputError(place, key + ": this differs within the patches that the condensed method has "
                                  "cut, and so needs a new simulator. To keep one, give such a key "
                                  "in the file already, with a late Start or a weak value.");
  };
  if (!model.boundary->spans(boundary))
    refuse(boundary.key().place(), boundary.key().full_name());
  if (const int rank = ranks.first_with(shortfall.key.has_value()); rank < ranks.size())
    refuse({}, ranks.broadcast(shortfall.key ? shortfall.key->full_name() : "", rank));

  const Value key = root.subsection(section_name)[tolerance_key];
  if (const Estimate estimate = worst_of_ranks(ranks, shortfall.in_field);
      estimate.error > 2 * std::max(model.accuracy.tolerance, model.patching->in_field.error))
    warn_of_estimate(model, estimate, "they were cut for a weaker field", key, log);
  for (const Point &position : instruments.focuses)
    if (std::ranges::count(electrodes, position) == 0)
      log.warn(fmt::format("The patches were cut with no electrode at {}, so the field near it is "
                           "too smooth. For a threshold, make a new simulator.",
                           position_text(position)));
}

} // namespace

void declare_condensed(Schema &root) {
  root.subsection(section_name, "For Method = condensed.").add({tolerance_key, fields_key});
}

CondensedTissue discretise_condensed(const Communicator &ranks, const CondensedProblem &problem,
                                     Log &log) {
  const Section &root = problem.root;
  const Value tolerance = root.subsection(section_name)[tolerance_key];
  const Value fields = root.subsection(section_name)[fields_key];
  const auto drawing = static_cast<Drawing>(fields.choice());
  const Accuracy accuracy{tolerance.number()};
  const ContentCache cache("condensed");

  const std::shared_ptr<Model> model = model_of_geometry(ranks, problem, log);
  const Decomposition &tissue = model->tissue;
  model->accuracy = accuracy;
  const Variations variations(ranks, tissue, root);
  const BoundaryField &boundary = model->boundary.emplace(tissue, root);
  const Instruments instruments(tissue, problem.medium, root);
  const std::string method = cache.is_on() ? fine_method_digest(*model) : "";

  BasePatches base = choose_base_patches(tissue, model->problems, accuracy, method, cache);
  Estimate estimate = base.estimate;
  warn_of_estimate(*model, estimate, "a cell or tile there can take no more of them", tolerance,
                   log);
  const Placement &placement = model->placement.emplace(tissue, ranks);
  Patching &patching =
      model->patching.emplace(tissue, placement, std::move(base),
                              Refinement(tissue, variations, boundary, instruments, accuracy));
  patching.in_field = worst_of_ranks(ranks, patching.in_field);
  warn_of_estimate(*model, patching.in_field, "the applied field is so strong there", tolerance,
                   log);
  estimate.meet(patching.in_field.error, patching.in_field.position);
  require_room(ranks, *model, tolerance);

  Network network{.dimension = tissue.dimension, .multigrid = problem.multigrid};
  model->wiring = wire({tissue, model->problems, placement, patching, boundary, instruments.tips,
                        method, ranks.rank()},
                       network);
  add_matrices(model->wiring, placement, model->problems, cache, network);
  describe(ranks, *model, network, estimate, log);
  release_the_rest(*model);
  JoinedNetwork joined = join_network(ranks, std::move(network));
  renumber(*model, joined);
  joined.tissue.space = make_condensed_space(model, joined.tissue, drawing, fields, log);

  const Repetition &repetition = tissue.repetition;
  return {std::move(joined.tissue),
          repetition.is_lattice ? std::optional(repetition.blocks) : std::nullopt,
          [&ranks, model, electrodes = Instruments(tissue, problem.medium, root, false).focuses](
              const Section &keys, Log &to) { review_keys(ranks, *model, electrodes, keys, to); }};
}

} // namespace emi
