#include "forms.h"

#include "elements/cells.h"
#include "elements/summation.h"
#include "interface_points.h"

#include <emi/base/machine.h>
#include <emi/parallel/loops.h>

#include <fmt/core.h>

namespace emi {
namespace {

constexpr std::size_t elements_per_task = 2048;

class ConductorSpace final : public DomainSpace {
public:
  ConductorSpace(std::shared_ptr<const Element> element, Conductor conductor)
      : element_(std::move(element)), conductor_(std::move(conductor)) {}

  std::size_t element_count() const override { return conductor_.unknowns.own_elements(); }
  Box box(std::size_t e) const override { return element_->box(conductor_, e); }
  Located locate(std::size_t e, const Point &point) const override {
    return element_->locate(conductor_, e, point);
  }
  void draw(std::size_t first, std::size_t last, Piece &piece) const override {
    element_->draw(conductor_, first, last, piece);
  }

private:
  std::shared_ptr<const Element> element_;
  Conductor conductor_;
};

Contribution integrate_run(const Element &element, const Conductor &conductor, std::size_t first,
                           std::size_t last) {
  const std::size_t size = element.sites.size();
  const std::span<const Index> unknowns = conductor.unknowns.of_elements(first, last);
  std::vector<Index> local(unknowns.begin(), unknowns.end());
  Contribution sum{compact(local)};
  sum.stiffness = {pattern_of(sum.node.size(), local, size), std::vector<double>(sum.node.size())};
  SparseMatrix &a = sum.stiffness.matrix;

  std::vector<double> matrix, volume;
  std::vector<std::size_t> entry_of(sum.node.size());
  for (std::size_t e = first; e < last; ++e) {
    matrix.assign(size * size, 0);
    volume.assign(size, 0);
    element.integrate(conductor, e, matrix, volume);
    const Index *rows = &local[(e - first) * size];
    for (std::size_t i = 0; i < size; ++i) {
      sum.stiffness.volume[rows[i]] += volume[i];
      for (std::size_t k = a.start[rows[i]]; k < a.start[rows[i] + 1]; ++k)
        entry_of[a.column[k]] = k;
      for (std::size_t j = 0; j < size; ++j)
        a.value[entry_of[rows[j]]] += matrix[i * size + j];
    }
  }
  return sum;
}

Stiffness assemble(const Element &element, const Conductor &conductor) {
  const std::size_t count = conductor.unknowns.submesh().element_count();
  std::vector<Contribution> parts(run_count(count, elements_per_task));
  for_tasks(parts.size(), [&](std::size_t run) {
    parts[run] = integrate_run(element, conductor, run * elements_per_task,
                               std::min(count, (run + 1) * elements_per_task));
  });
  return sum_contributions(parts, conductor.unknowns.size());
}

/// Before anything large is made. `original` tells which cells will share a matrix.
void require_room(const Element &element, std::span<const Domain> domains,
                  std::span<const Index> original, const Place &place) {
  const auto size = static_cast<double>(element.sites.size());
  double bytes = 0;
  for (std::size_t d = 0; d < domains.size(); ++d) {
    const double slots = size * static_cast<double>(domains[d].submesh().element_count());
    if (slots >= no_index)
      throw InputError(place, "the mesh has too many elements to number in this formulation. Use "
                              "a coarser one.");
    // An entry of an element's matrix ends up in about three sparse matrices.
    bytes += slots * (30 + (d == bath_domain || original[d - 1] == d - 1 ? 30 * size : 0));
  }
  require_memory(bytes, "This mesh, in this formulation and degree,", place);
}

void follow_curves(const TaggedMesh &mesh, const Element &element,
                   std::span<Conductor> conductors) {
  const std::size_t corners = corner_count(mesh.type), further = element.sites.size() - corners;
  for (std::size_t e = 0; e < mesh.element_count(); ++e) {
    Unknowns &unknowns = conductors[mesh.domain[e]].unknowns;
    for (std::size_t k = 0; k < further; ++k)
      unknowns.position[unknowns.at(mesh.element(e), element.sites[corners + k])] =
          mesh.curved_nodes[e * further + k];
  }
}

std::vector<Conductor> make_conductors(std::vector<Domain> domains, const Element &element,
                                       const Medium &medium, const Place &place) {
  std::vector<Conductor> conductors(domains.size());
  std::vector<std::size_t> sizes(domains.size());
  for_tasks(domains.size(), [&](std::size_t d) {
    conductors[d] = {Unknowns(std::move(domains[d]), element.sites),
                     d == bath_domain ? medium.extracellular : medium.intracellular};
    sizes[d] = conductors[d].unknowns.size();
  });
  const std::vector<Index> first = first_unknowns(sizes, place);
  for (std::size_t d = 0; d < conductors.size(); ++d)
    conductors[d].first_unknown = first[d];
  return conductors;
}

void add_cells(const Element &element, const DividedMesh &divided,
               std::span<const Conductor> conductors, Tissue &tissue) {
  std::vector<Index> first_unknown;
  for (const Conductor &conductor : conductors)
    first_unknown.push_back(conductor.first_unknown);
  const std::vector<Index> originals =
      list_cells(divided.mesh.cell_numbers, first_unknown, divided.original, tissue);
  std::vector<Stiffness> shapes(originals.size());
  for_tasks(shapes.size(),
            [&](std::size_t k) { shapes[k] = assemble(element, conductors[originals[k] + 1]); });
  measure_cells(shapes, tissue,
                [&](std::size_t c) { return std::span(conductors[c + 1].unknowns.position); });
  for (Stiffness &shape : shapes)
    tissue.shapes.push_back(std::move(shape.matrix));
}

BathParts bath_parts(const Element &element, const Conductor &bath,
                     std::span<const Face> fixed_faces, const FaceRule &rule) {
  const Unknowns &unknowns = bath.unknowns;
  BathParts parts{assemble(element, bath), unknowns.position, unknowns.components()};
  for (const Face &face : fixed_faces)
    for (const CornerSet site : rule.sites)
      parts.fixed.push_back(unknowns.at(face.nodes(), site));
  return parts;
}

} // namespace

void describe_form(const Communicator &ranks, const TaggedMesh &mesh,
                   const ElementSettings &settings, Log &log) {
  if (settings.formulation != Formulation::mixed)
    return log.info(fmt::format(
        "Formulation: {}, of degree {}",
        settings.formulation == Formulation::primal ? "primal" : "multiplier", settings.degree));
  log.info(fmt::format("Formulation: mixed, {}-dimensional",
                       settings.is_single_dimensional ? "single" : "multi"));
  const auto count = static_cast<double>(mesh.element_count());
  const double defects = ranks.sum(count > 0 ? count * raviart_thomas_defect(mesh) : 0);
  if (const double defect = defects / ranks.sum(count); defect > 0.01)
    log.warn(
        fmt::format("These hexahedra are far from parallelepipeds, and the mixed form conducts "
                    "{:.2g}% too little on them. Geometry/Refinements cures that; a finer mesh "
                    "of the same kind does not. Or use tetrahedra, or Formulation = primal.",
                    100 * defect));
}

TissueParts discretise_form(DividedMesh divided, const Medium &medium,
                            const ElementSettings &settings, const Place &place,
                            std::vector<std::vector<Site>> *sites) {
  const TaggedMesh &mesh = divided.mesh;
  const std::shared_ptr<const Element> element = settings.formulation == Formulation::mixed
                                                     ? make_raviart_thomas(mesh.type)
                                                     : make_lagrange(mesh.type, settings.degree);
  const FaceRule rule = face_rule(face_type(mesh.type), settings);
  if (is_curved(mesh, settings))
    require_unfolded(mesh, settings.chosen_place);
  require_room(*element, divided.domains, divided.original, settings.chosen_place);
  std::vector<Conductor> conductors =
      make_conductors(std::move(divided.domains), *element, medium, place);
  if (is_curved(mesh, settings))
    follow_curves(mesh, *element, conductors);

  TissueParts parts{{.dimension = mesh.dimension()},
                    bath_parts(*element, conductors[bath_domain], divided.fixed, rule)};
  add_cells(*element, divided, conductors, parts.tissue);
  InterfacePoints points = place_interface_points(divided, conductors, rule);
  parts.tissue.interface = std::move(points.interface);
  require_contact(parts.tissue, place, [&](std::size_t c) {
    const Unknowns &unknowns = conductors[c + 1].unknowns;
    return CellComponents{unknowns.components(), unknowns.position};
  });

  std::vector<std::unique_ptr<DomainSpace>> spaces;
  for (Conductor &conductor : conductors) {
    if (sites != nullptr)
      sites->push_back(conductor.unknowns.names());
    spaces.push_back(std::make_unique<ConductorSpace>(element, std::move(conductor)));
  }
  parts.space = make_space(std::move(spaces), std::move(points.membrane),
                           std::move(points.membrane_values), divided.diameter);
  return parts;
}

} // namespace emi
