#include "geometry_source.h"

#include "decomposition/sources.h"

#include <emi/base/machine.h>

namespace emi::condensed {
namespace {

/// For each fine node, while a whole mesh is cut up.
constexpr double bytes_per_node = 450;

/// Gives every rank what the first one has.
class Broadcast {
public:
  explicit Broadcast(const Communicator &ranks) : ranks_(ranks) {}

  void operator()(Geometry &geometry) const {
    bool is_grid = std::holds_alternative<VoxelGrid>(geometry.shape);
    plain(is_grid);
    if (is_grid && !ranks_.is_first())
      geometry.shape = VoxelGrid();
    std::visit([&](auto &shape) { members(shape); }, geometry.shape);
  }

private:
  template <typename... Values>
  void plain(Values &...values) const {
    (std::memcpy(&values, ranks_.broadcast(to_bytes(std::span(&values, 1))).data(), sizeof values),
     ...);
  }
  template <typename... Values>
  void lists(std::vector<Values> &...values) const {
    ((values = from_bytes<Values>(ranks_.broadcast(to_bytes(values)))), ...);
  }

  void members(VoxelGrid &grid) const {
    auto &[size, origin, spacing, domain, numbers, corrects_area, voxels_per_sample] = grid;
    plain(size, origin, spacing, corrects_area, voxels_per_sample);
    lists(domain, numbers);
  }
  void members(TaggedMesh &mesh) const {
    auto &[type, nodes, corners, domain, numbers, face_corners, tags, fields, curved] = mesh;
    std::size_t count = fields.size();
    plain(type, count);
    lists(nodes, corners, domain, numbers, face_corners, tags, curved);
    fields.resize(count);
    for (NamedField &field : fields) {
      field.name = ranks_.broadcast(field.name);
      lists(field.values);
    }
  }

  const Communicator &ranks_;
};

bool is_diagonal(const Conductivity &sigma) {
  return sigma[3] == 0 && sigma[4] == 0 && sigma[5] == 0;
}

const FineMethod &fine_method(const CondensedProblem &problem, bool is_grid) {
  const Medium &medium = problem.medium;
  if (is_grid && is_diagonal(medium.intracellular) && is_diagonal(medium.extracellular))
    return problem.differences;
  if (!problem.elements.discretise)
    problem.root.subsection(is_grid ? "Conductivity" : "Geometry")
        .fail(std::string(is_grid ? "a full tensor" : "a mesh") +
              " needs finite elements, which this build of emi lacks. Build it with "
              "-DEMI_WITH_DEAL_II=ON, or use voxels and diagonal conductivities.");
  return problem.elements;
}

/// Its account of itself would be that of a run which does not take place, but its warnings hold.
Tissue fine_tissue(const FineMethod &method, Geometry geometry, Log &log) {
  Log own;
  Tissue tissue = method.discretise(std::move(geometry), own);
  for (const Log::Line &line : own.lines())
    if (line.level == Log::Level::warning)
      log.warn(line.text);
  return tissue;
}

double node_count(const Geometry &geometry) {
  const auto *grid = std::get_if<VoxelGrid>(&geometry.shape);
  return static_cast<double>(grid != nullptr
                                 ? grid->domain.size()
                                 : 3 * std::get<TaggedMesh>(geometry.shape).nodes.size());
}

} // namespace

std::shared_ptr<Model> model_of_geometry(const Communicator &ranks, const CondensedProblem &problem,
                                         Log &log) {
  const Section section = problem.root.subsection("Geometry");
  const auto model_of = [&](Decomposition tissue, const FineMethod &method) {
    return std::make_shared<Model>(std::move(tissue), problem.medium, method.stiffness);
  };
  // A single cell is one part, which is better cut up as any other mesh is.
  Log of_plan;
  if (const std::optional<MeshPlan> plan =
          is_generated(problem.root) ? plan_generated_mesh(problem.root, of_plan) : std::nullopt;
      plan && plan->cells() > 1) {
    for (const Log::Line &line : of_plan.lines())
      line.level == Log::Level::warning ? log.warn(line.text) : log.info(line.text);
    const FineMethod &method = fine_method(problem, plan->type() == ElementType::hexahedron);
    return model_of(decompose(*plan, problem.medium, section.place()), method);
  }
  if (section.subsection("Lattice").is_present()) {
    auto [sample, grid] = sample_lattice(section, Repetition::most_sampled, bytes_per_node, log);
    const FineMethod &method = fine_method(problem, true);
    const Tissue fine = fine_tissue(method, {std::move(grid), sample.sampled_cells}, log);
    return model_of(decompose(fine, sample), method);
  }

  Geometry geometry = ranks.is_first() ? problem.geometry() : Geometry();
  if (ranks.size() > 1)
    Broadcast{ranks}(geometry);
  require_memory(bytes_per_node * node_count(geometry), "Condensing this geometry",
                 section.place());
  const FineMethod &method =
      fine_method(problem, std::holds_alternative<VoxelGrid>(geometry.shape));
  return model_of(decompose(fine_tissue(method, std::move(geometry), log)), method);
}

} // namespace emi::condensed
