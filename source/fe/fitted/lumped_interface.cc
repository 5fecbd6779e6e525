#include "contacts.h"
#include "elements/weak_forms.h"
#include "fixed_faces.h"
#include "interface_points.h"

#include <emi/parallel/loops.h>

#include <map>

namespace emi {
namespace {

struct Contact : SharedFaces {
  /// Of each point, in the inner domain; ascending.
  std::vector<Index> unknown;
  std::vector<Index> mesh_node;
  std::vector<double> area;
  std::vector<Index> corners; ///< The point at each corner of each face.
  std::map<Tag, std::map<Index, double>> tagged_area;
  std::size_t first_point = 0;
};

void lump(const TaggedMesh &mesh, const FaceTags &tags, const Unknowns &inner, Contact &contact) {
  for (const Face *face : contact.faces)
    for (std::size_t k = 0; k < face->nodes().size(); ++k)
      contact.corners.push_back(inner.at(face->nodes(), 1U << k));
  contact.unknown = compact(contact.corners);
  contact.mesh_node.resize(contact.unknown.size());
  contact.area.resize(contact.unknown.size());

  const ElementType type = face_type(mesh.type);
  ElementValues values(type, 1, ElementValues::Kind::face, stiffness_rule(type, 1));
  ElementNodes corners;
  const Index *point = contact.corners.data();
  for (const Face *face : contact.faces) {
    const std::span<const Index> nodes = face->nodes();
    values.reinit(gather(mesh.nodes, nodes, corners));
    const std::vector<Tag> face_tags = tags.of(*face);
    for (std::size_t k = 0; k < nodes.size(); ++k, ++point) {
      double area = 0;
      for (std::size_t q = 0; q < values.points(); ++q)
        area += values.weight(q) * values.value(k, q);
      contact.mesh_node[*point] = nodes[k];
      contact.area[*point] += area;
      for (const Tag tag : face_tags)
        contact.tagged_area[tag][*point] += area;
    }
  }
}

/// Numbers the contacts' points, and makes room for them.
Interface sized_interface(const TaggedMesh &mesh, std::span<Contact> contacts) {
  Interface interface;
  std::size_t size = 0;
  for (Contact &contact : contacts) {
    contact.first_point = size;
    size += contact.area.size();
    if (contact.outer == bath_domain)
      interface.membrane_points = size;
  }
  interface.area.resize(size);
  interface.position.resize(size);
  interface.cell.resize(size);
  interface.neighbour.resize(size - interface.membrane_points);
  interface.inner.index.resize(size);
  interface.outer.index.resize(size);
  for (const NamedField &field : mesh.node_fields)
    interface.fields.push_back({field.name, std::vector<double>(size)});
  return interface;
}

void write_points(const TaggedMesh &mesh, const Contact &contact,
                  std::span<const Conductor> conductors, Interface &interface) {
  const Conductor &inner = conductors[contact.inner], &outer = conductors[contact.outer];
  for (std::size_t k = 0; k < contact.area.size(); ++k) {
    const std::size_t p = contact.first_point + k;
    const Index node = contact.mesh_node[k];
    interface.area[p] = contact.area[k];
    interface.position[p] = mesh.nodes[node];
    interface.cell[p] = contact.inner - 1;
    if (contact.outer != bath_domain)
      interface.neighbour[p - interface.membrane_points] = contact.outer - 1;
    interface.inner.index[p] = inner.first_unknown + contact.unknown[k];
    interface.outer.index[p] = outer.first_unknown + outer.unknowns.at({&node, 1}, 1);
    for (std::size_t f = 0; f < mesh.node_fields.size(); ++f)
      interface.fields[f].values[p] = mesh.node_fields[f].values[node];
  }
}

std::vector<Interface::TaggedSurface> tagged_surfaces(std::span<const Contact> contacts) {
  std::map<Tag, Interface::TaggedSurface> by_tag;
  for (const Contact &contact : contacts)
    for (const auto &[tag, areas] : contact.tagged_area) {
      Interface::TaggedSurface &surface = by_tag[tag];
      surface.tag = tag;
      for (const auto &[point, area] : areas) {
        surface.points.push_back(static_cast<Index>(contact.first_point + point));
        surface.area.push_back(area);
      }
    }
  std::vector<Interface::TaggedSurface> surfaces;
  for (auto &entry : by_tag)
    surfaces.push_back(std::move(entry.second));
  return surfaces;
}

MembraneSurface membrane_surface(ElementType type, std::span<const Contact> contacts,
                                 const Interface &interface) {
  MembraneSurface surface;
  surface.type = type;
  surface.nodes.assign(interface.position.data(),
                       interface.position.data() + interface.membrane_points);
  for (const Contact &contact : contacts) {
    if (contact.outer != bath_domain)
      break;
    for (const Index point : contact.corners)
      surface.corners.push_back(static_cast<Index>(contact.first_point + point));
    surface.cell.resize(surface.element_count(), contact.inner - 1);
  }
  return surface;
}

} // namespace

InterfacePoints lump_interface(const DividedMesh &divided, std::span<const Conductor> conductors) {
  const TaggedMesh &mesh = divided.mesh;
  const FaceTags tags(mesh);
  std::vector<Contact> contacts;
  for (SharedFaces &shared : find_contacts(mesh, divided.interfaces))
    contacts.push_back({std::move(shared)});
  for_tasks(contacts.size(), [&](std::size_t c) {
    lump(mesh, tags, conductors[contacts[c].inner].unknowns, contacts[c]);
  });
  Interface interface = sized_interface(mesh, contacts);
  for_tasks(contacts.size(),
            [&](std::size_t c) { write_points(mesh, contacts[c], conductors, interface); });
  interface.surfaces = tagged_surfaces(contacts);
  MembraneSurface membrane = membrane_surface(face_type(mesh.type), contacts, interface);
  return {std::move(interface), std::move(membrane)};
}

} // namespace emi
