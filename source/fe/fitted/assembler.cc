#include "assembler.h"

#include "elements/cells.h"
#include "elements/deal_ii_threads.h"
#include "interface_points.h"

#include <emi/base/machine.h>
#include <emi/geometry/area_factor.h>
#include <emi/parallel/loops.h>
#include <emi/tissue/domain_assembler.h>

#include <fmt/core.h>

#include <cassert>

// Every form on a mesh is an Element, which gives a positive semi-definite matrix on the unknowns
// of one domain, and a rule for the points on membranes and discs, through which alone the domains
// meet. Cells that are translated copies share the matrix of the first.
namespace emi {
namespace {

class ConductorSpace final : public DomainSpace {
public:
  ConductorSpace(std::shared_ptr<const Element> element, Conductor conductor)
      : element_(std::move(element)), conductor_(std::move(conductor)) {}

  std::size_t element_count() const override { return conductor_.unknowns.own_elements(); }
  BoundingBox box(std::size_t e) const override { return element_->box(conductor_, e); }
  Located locate(std::size_t e, const Point &point) const override {
    return element_->locate(conductor_, e, point);
  }
  void draw(std::size_t first, std::size_t last, Piece &piece) const override {
    element_->draw(conductor_, first, last, piece);
  }
  std::unique_ptr<DomainAssembler> assembler() const override {
    return element_->assembler(conductor_);
  }

  /// Those of its own elements, and of the elements around its own unknowns.
  void mark_needed(const std::vector<bool> &is_own, std::vector<bool> &is_needed) const override {
    const Unknowns &unknowns = conductor_.unknowns;
    const auto owns = [&](Index k) { return is_own[conductor_.first_unknown + k]; };
    for (std::size_t e = 0; e < unknowns.submesh().element_count(); ++e)
      if (e < element_count() || std::ranges::any_of(unknowns.of_element(e), owns))
        for (const Index k : unknowns.of_element(e))
          is_needed[conductor_.first_unknown + k] = true;
  }

private:
  std::shared_ptr<const Element> element_;
  Conductor conductor_;
};

Stiffness assemble(const Element &element, const Conductor &conductor) {
  const Unknowns &unknowns = conductor.unknowns;
  return sum_elements(unknowns.size(), unknowns.of_elements(), unknowns.per_element(),
                      Rows::balanced,
                      [&](std::size_t first, std::size_t last, const AddElement &add) {
                        element.integrate(conductor, first, last, add);
                      });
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
      unknowns.move(unknowns.at(mesh.element(e), element.sites[corners + k]),
                    mesh.curved_nodes[e * further + k]);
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

/// With a shape for each cell that is its own original. Returns those cells' conductors.
std::vector<const Conductor *> list_cells(const DividedMesh &divided,
                                          std::span<const Conductor> conductors, Tissue &tissue) {
  std::vector<const Conductor *> originals;
  for (Index c = 0; c < divided.original.size(); ++c) {
    const Index original = divided.original[c];
    assert(original == no_index || (original <= c && conductors[original + 1].unknowns.size() ==
                                                         conductors[c + 1].unknowns.size()));
    const Index shape = original == no_index ? no_index
                        : original == c      ? static_cast<Index>(originals.size())
                                             : tissue.cells[original].shape;
    tissue.cells.push_back({divided.mesh.cell_numbers[c], shape, conductors[c + 1].first_unknown});
    if (original == c)
      originals.push_back(&conductors[c + 1]);
  }
  return originals;
}

/// One thread does `meanwhile`.
void add_cells(const Element &element, const DividedMesh &divided,
               std::span<const Conductor> conductors, Tissue &tissue,
               const std::function<void()> &meanwhile) {
  const std::vector<const Conductor *> originals = list_cells(divided, conductors, tissue);
  // A large cell is shared among the threads; a small one is one thread's task.
  std::vector<Stiffness> shapes(originals.size());
  std::vector<std::size_t> small;
  for (std::size_t s = 0; s < shapes.size(); ++s) {
    if (originals[s]->unknowns.submesh().element_count() > 16 * elements_per_run)
      shapes[s] = assemble(element, *originals[s]);
    else
      small.push_back(s);
  }
  const std::size_t first = meanwhile ? 1 : 0;
  for_tasks(first + small.size(), [&](std::size_t k) {
    if (k < first)
      return meanwhile();
    shapes[small[k - first]] = assemble(element, *originals[small[k - first]]);
  });
  for_tasks(tissue.cells.size(), [&](std::size_t c) {
    if (Cell &cell = tissue.cells[c]; cell.shape != no_index)
      measure(conductors[c + 1].unknowns.positions(), shapes[cell.shape].volume, cell);
  });
  for (Stiffness &shape : shapes)
    tissue.shapes.push_back(std::move(shape.matrix));
}

/// `sites` are those of a face's unknowns.
BathParts bath_parts(const Element &element, const Conductor &bath,
                     std::span<const Face> fixed_faces, std::span<const CornerSet> sites) {
  const Unknowns &unknowns = bath.unknowns;
  BathParts parts{assemble(element, bath), unknowns.positions(), unknowns.components()};
  for (const Face &face : fixed_faces)
    for (const CornerSet site : sites)
      parts.fixed.push_back(unknowns.at(face.nodes(), site));
  return parts;
}

void apply_area_factor(Interface &interface, const Place &place) {
  const auto field = std::ranges::find(interface.fields, area_factor_field, &NamedField::name);
  if (field == interface.fields.end())
    return;
  if (!std::ranges::all_of(field->values, [](double factor) { return factor > 0; }))
    throw InputError(place,
                     "the mesh's field emi_area_factor multiplies the membrane's area, and so "
                     "must be above 0 there. Correct or rename it.");
  for (std::size_t p = 0; p < interface.size(); ++p)
    interface.area[p] *= field->values[p];
  for (Interface::TaggedSurface &surface : interface.surfaces)
    for (std::size_t k = 0; k < surface.points.size(); ++k)
      surface.area[k] *= field->values[surface.points[k]];
}

TissueParts assemble_domains(DividedMesh divided, const Medium &medium,
                             const ElementSettings &settings, const Place &place,
                             std::vector<std::vector<Site>> *sites, bool is_whole) {
  assert(divided.domains.size() == divided.original.size() + 1 &&
         divided.original.size() == divided.mesh.cell_numbers.size());
  const DealIiOnOneThread serial;
  const TaggedMesh &mesh = divided.mesh;
  const std::shared_ptr<const Element> element = settings.formulation == Formulation::mixed
                                                     ? make_raviart_thomas(mesh.type)
                                                     : make_lagrange(mesh.type, settings.degree);
  if (is_curved(mesh, settings))
    require_unfolded(mesh, settings.chosen_place);
  if (!settings.is_linear_primal())
    require_room(*element, divided.domains, divided.original, settings.chosen_place);
  std::vector<Conductor> conductors =
      make_conductors(std::move(divided.domains), *element, medium, place);
  if (is_curved(mesh, settings))
    follow_curves(mesh, *element, conductors);

  TissueParts parts{{.dimension = mesh.dimension()}};
  const FaceRule rule = face_rule(face_type(mesh.type), settings);
  const Conductor &bath = conductors[bath_domain];
  // A bath that may be factorised comes first, so that it is ordered while the cells are assembled.
  std::function<void()> order_bath;
  if (is_whole && chooses_by_factor(bath.unknowns.size(), settings)) {
    parts.bath = bath_parts(*element, bath, divided.fixed, rule.sites);
    order_bath = [&made = parts.bath] {
      made.factor_entries = count_factor_entries(made.stiffness.matrix, made.fixed);
    };
  }
  add_cells(*element, divided, conductors, parts.tissue, order_bath);
  InterfacePoints points = settings.is_linear_primal()
                               ? lump_interface(divided, conductors)
                               : place_interface_points(divided, conductors, rule);
  parts.tissue.interface = std::move(points.interface);
  apply_area_factor(parts.tissue.interface, place);
  divided.mesh = {}; // Before a large bath, whose assembly takes the most memory.
  if (!order_bath)
    parts.bath = bath_parts(*element, bath, divided.fixed, rule.sites);
  require_contact(parts.tissue, place, [&](std::size_t c) {
    const Unknowns &unknowns = conductors[c + 1].unknowns;
    return CellComponents{unknowns.components(), unknowns.positions()};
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

} // namespace

void describe_form(const Communicator &ranks, const TaggedMesh &mesh,
                   const ElementSettings &settings, Log &log) {
  if (settings.is_linear_primal())
    return;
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

TissueParts assemble_parts(DividedMesh divided, const Medium &medium,
                           const ElementSettings &settings, const Place &place,
                           std::vector<std::vector<Site>> *sites) {
  return assemble_domains(std::move(divided), medium, settings, place, sites, false);
}

TissueParts assemble_whole(DividedMesh divided, const Medium &medium,
                           const ElementSettings &settings, const Place &place) {
  return assemble_domains(std::move(divided), medium, settings, place, nullptr, true);
}

} // namespace emi
