#include "interface_points.h"

#include "contacts.h"
#include "fixed_faces.h"

#include <emi/geometry/reference_element.h>

#include <map>
#include <unordered_map>

namespace emi {
namespace {

/// Numbers what the faces of one contact share: a corner or an edge, named by its mesh nodes.
class SharedNumbers {
public:
  /// The number that it has already, or else `next`.
  Index get(const Face &face, CornerSet set, std::size_t next) {
    if (set == 0 || std::popcount(set) > 2)
      return static_cast<Index>(next);
    const auto [low, high] =
        std::minmax(face.corners[std::countr_zero(set)], face.corners[std::bit_width(set) - 1]);
    return numbers_.try_emplace(std::uint64_t{low} << 32 | high, next).first->second;
  }

private:
  std::unordered_map<std::uint64_t, Index> numbers_;
};

Rule all_samples(const FaceRule &rule) {
  Rule samples;
  for (const FaceRule::RulePoint &point : rule.points)
    samples.insert(samples.end(), point.samples.begin(), point.samples.end());
  return samples;
}

class Builder {
public:
  Builder(const DividedMesh &divided, std::span<const Conductor> conductors, const FaceRule &rule)
      : mesh_(divided.mesh), tags_(mesh_), is_label_(divided.holds_labels), conductors_(conductors),
        rule_(rule), children_(rule.nodes.children()),
        values_(rule.nodes.type, rule.nodes.degree, ElementValues::Kind::face, all_samples(rule)) {
    for (const FaceRule::RulePoint &point : rule.points)
      linear_.push_back(shape_values(rule.nodes.type, 1, point.at));
    for (const NamedField &field : mesh_.node_fields)
      interface_.fields.push_back({field.name});
    interface_.inner.start = interface_.outer.start = {0};
    membrane_.type = rule.nodes.type;
  }

  void add(const SharedFaces &contact) {
    // In the order of the cell's unknowns, so that the solver runs through memory.
    std::vector<std::pair<Index, const Face *>> faces;
    for (const Face *face : contact.faces)
      faces.emplace_back(conductors_[contact.inner].unknowns.at(face->nodes(), rule_.sites[0]),
                         face);
    std::ranges::sort(faces);
    SharedNumbers points, nodes;
    for (const auto &entry : faces)
      add_face(contact, *entry.second, points, nodes);
    if (contact.outer == bath_domain)
      interface_.membrane_points = interface_.size();
  }

  InterfacePoints result() && {
    for (const auto &[tag, areas] : tagged_area_) {
      Interface::TaggedSurface &surface = interface_.surfaces.emplace_back();
      surface.tag = tag;
      for (const auto &[point, area] : areas) {
        surface.points.push_back(point);
        surface.area.push_back(area);
      }
    }
    // The solver has a faster path for points that are unknowns.
    if (interface_.inner.index.size() == interface_.size())
      for (Trace *side : {&interface_.inner, &interface_.outer})
        *side = {std::move(side->index)};
    for (Triplet &entry : drawn_)
      entry.value /= area_at_node_[entry.row];
    Trace values;
    append_rows(from_triplets(membrane_.nodes.size(), interface_.size(), drawn_), 0, values);
    return {std::move(interface_), std::move(membrane_), std::move(values)};
  }

private:
  void add_face(const SharedFaces &contact, const Face &face, SharedNumbers &point_numbers,
                SharedNumbers &node_numbers) {
    const Unknowns &inner = conductors_[contact.inner].unknowns;
    std::vector<Point> nodes;
    for (std::size_t k = 0; k < rule_.nodes.size(); ++k)
      nodes.push_back(k < face.nodes().size()
                          ? mesh_.nodes[face.corners[k]]
                          : inner.positions()[inner.at(face.nodes(), rule_.nodes.sets[k])]);
    const std::vector<Index> inside = unknowns_on(face, contact.inner);
    const std::vector<Index> outside = unknowns_on(face, contact.outer);
    const std::vector<Tag> tags = tags_.of(face);

    values_.reinit(nodes);
    std::vector<Index> points;
    double face_area = 0;
    for (std::size_t k = 0; k < rule_.points.size(); ++k) {
      const Index p = point_numbers.get(face, rule_.points[k].shared, interface_.size());
      if (p == interface_.size()) {
        interface_.area.push_back(0);
        interface_.position.push_back(position_of(k, nodes));
        interface_.cell.push_back(contact.inner - 1);
        if (contact.outer != bath_domain)
          interface_.neighbour.push_back(contact.outer - 1);
        add_row(rule_.points[k].trace, inside, interface_.inner);
        add_row(rule_.points[k].trace, outside, interface_.outer);
        add_fields(face, linear_[k]);
      }
      const double area = area_of(k);
      interface_.area[p] += area;
      for (const Tag tag : tags)
        tagged_area_[tag][p] += area;
      face_area += area;
      points.push_back(p);
    }
    if (contact.outer == bath_domain) {
      draw(face, nodes, points, face_area, node_numbers);
      membrane_.cell.resize(membrane_.element_count(), contact.inner - 1);
    }
  }

  std::vector<Index> unknowns_on(const Face &face, Index domain) const {
    std::vector<Index> unknowns;
    for (const CornerSet site : rule_.sites)
      unknowns.push_back(conductors_[domain].first_unknown +
                         conductors_[domain].unknowns.at(face.nodes(), site));
    return unknowns;
  }

  /// Exactly a node's, where it is one: a user's Where may test it for equality.
  Point position_of(std::size_t k, std::span<const Point> nodes) const {
    const auto node = std::ranges::find(rule_.nodes.positions, rule_.points[k].at);
    if (node != rule_.nodes.positions.end())
      return nodes[node - rule_.nodes.positions.begin()];
    // To the last bit as in checkpoints, whatever the version of deal.II: see face_rule.cc.
    const auto shape = [&](std::size_t i) {
      return rule_.nodes.shape_function(i, rule_.points[k].at);
    };
    return nodes[0] + map_point(
                          nodes.size(), [&](std::size_t i) { return nodes[i]; }, shape)
                          .offset;
  }

  /// On the present face. All points have equally many samples.
  double area_of(std::size_t k) const {
    const Rule &samples = rule_.points[k].samples;
    double weight = 0, area = 0, reciprocals = 0;
    for (std::size_t s = 0; s < samples.size(); ++s) {
      const double part = values_.weight(k * samples.size() + s);
      weight += samples[s].weight;
      area += part;
      reciprocals += samples[s].weight * samples[s].weight / part;
    }
    return rule_.is_harmonic ? weight * weight / reciprocals : area;
  }

  static void add_row(std::span<const double> weights, std::span<const Index> unknowns,
                      Trace &trace) {
    for (std::size_t k = 0; k < weights.size(); ++k)
      if (weights[k] != 0) {
        trace.index.push_back(unknowns[k]);
        trace.weight.push_back(weights[k]);
      }
    trace.start.push_back(trace.index.size());
  }

  /// As under refinement: a field of whole numbers holds labels, whose mean would be another label.
  void add_fields(const Face &face, std::span<const double> linear) {
    for (std::size_t f = 0; f < is_label_.size(); ++f) {
      double mean = 0, largest = -INFINITY;
      for (std::size_t k = 0; k < linear.size(); ++k)
        if (linear[k] > 0) {
          const double value = mesh_.node_fields[f].values[face.corners[k]];
          mean += linear[k] * value;
          largest = std::max(largest, value);
        }
      interface_.fields[f].values.push_back(is_label_[f] != 0 ? largest : mean);
    }
  }

  void draw(const Face &face, std::span<const Point> nodes, std::span<const Index> points,
            double area, SharedNumbers &numbers) {
    std::vector<Index> drawn;
    for (std::size_t k = 0; k < nodes.size(); ++k) {
      const Index node = numbers.get(face, rule_.nodes.sets[k], membrane_.nodes.size());
      if (node == membrane_.nodes.size()) {
        membrane_.nodes.push_back(nodes[k]);
        area_at_node_.push_back(0);
      }
      area_at_node_[node] += area;
      for (std::size_t p = 0; p < points.size(); ++p)
        if (const double weight = rule_.to_nodes[k * points.size() + p]; weight != 0)
          drawn_.push_back({node, points[p], area * weight});
      drawn.push_back(node);
    }
    for (const std::vector<Index> &child : children_)
      for (const Index k : child)
        membrane_.corners.push_back(drawn[k]);
  }

  const TaggedMesh &mesh_;
  FaceTags tags_;
  std::span<const std::uint8_t> is_label_; ///< Of each node field.
  std::span<const Conductor> conductors_;
  const FaceRule &rule_;
  std::vector<std::vector<Index>> children_;
  std::vector<std::vector<double>> linear_; ///< The corners' shape functions at each point.
  ElementValues values_;                    ///< At all samples.

  Interface interface_;
  std::map<Tag, std::map<Index, double>> tagged_area_;
  MembraneSurface membrane_;
  std::vector<Triplet> drawn_;
  std::vector<double> area_at_node_;
};

} // namespace

InterfacePoints place_interface_points(const DividedMesh &divided,
                                       std::span<const Conductor> conductors,
                                       const FaceRule &rule) {
  Builder builder(divided, conductors, rule);
  for (const SharedFaces &contact : find_contacts(divided.mesh, divided.interfaces))
    builder.add(contact);
  return std::move(builder).result();
}

} // namespace emi
