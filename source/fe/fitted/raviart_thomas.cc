#include "element.h"
#include "elements/deal_ii_element.h"

#include <emi/geometry/reference_element.h>
#include <emi/tissue/domain_assembler.h>

#include <numeric>

// The hybridised mixed method, with the lowest element of Raviart and Thomas.
//
// With the currents q out through an element's faces, its potential u and its faces' potentials û,
// Ohm's law is A q = u - û, where A is the mass matrix of the Raviart-Thomas basis under 1/σ. That
// gives q. The row of u then balances the element's currents, and that of û makes them continuous.
namespace emi {
namespace {

constexpr std::size_t most_faces = 6;

using Columns = std::array<Point, 3>;

Point times(const Columns &matrix, const Point &x) {
  return x[0] * matrix[0] + x[1] * matrix[1] + x[2] * matrix[2];
}

/// In 2D, of the tensor's xx, yy and xy.
Columns resistivity_of(const Conductivity &s, int dimension) {
  const double xz = dimension == 3 ? s[4] : 0, yz = dimension == 3 ? s[5] : 0;
  std::array r{s[0], s[3], xz, s[3], s[1], yz, xz, yz, s[2]};
  invert(r, 3);
  return {{{r[0], r[1], r[2]}, {r[3], r[4], r[5]}, {r[6], r[7], r[8]}}};
}

class RaviartThomas final : public Element {
public:
  explicit RaviartThomas(ElementType type)
      : local_(type, 1), faces_(face_count(type)), rule_(gauss_rule(type, 2)) {
    for (std::size_t side = 0; side < faces_; ++side) {
      sites.push_back(0);
      for (const std::uint8_t corner : side_corners(type, side))
        sites.back() |= 1U << corner;
    }
    sites.push_back((1U << local_.size()) - 1);
    for (const WeightedPoint &point : rule_) {
      auto &basis = basis_.emplace_back();
      for (std::size_t side = 0; side < faces_; ++side)
        basis[side] = basis_function(sites[side], point.at);
    }
  }

  struct Integrals {
    std::array<double, most_faces * most_faces> conductance{}; ///< A⁻¹.
    std::array<Point, most_faces> basis{};                     ///< Of each basis function.
    double volume = 0;
    Point centroid{};
  };

  ElementValues make_values() const {
    return {local_.type, 1, ElementValues::Kind::tangents, rule_};
  }

  Integrals integrals(ElementValues &values, std::span<const Point> mesh_nodes,
                      std::span<const Index> corners, const Columns &resistivity) const {
    ElementNodes nodes;
    values.reinit(gather(mesh_nodes, corners, nodes));
    Integrals sums;
    for (std::size_t q = 0; q < rule_.size(); ++q) {
      const double weight = std::abs(values.weight(q)), determinant = weight / rule_[q].weight;
      sums.volume += weight;
      for (std::size_t k = 1; k < corners.size(); ++k)
        sums.centroid = sums.centroid + weight * values.value(k, q) * (nodes[k] - nodes[0]);
      std::array<Point, most_faces> basis{};
      for (std::size_t i = 0; i < faces_; ++i) {
        basis[i] = (1 / determinant) * times(values.tangents(q), basis_[q][i]); // Piola's map.
        sums.basis[i] = sums.basis[i] + weight * basis[i];
        const Point field = weight * times(resistivity, basis[i]);
        for (std::size_t j = 0; j <= i; ++j)
          sums.conductance[j * faces_ + i] = sums.conductance[i * faces_ + j] +=
              dot(field, basis[j]);
      }
    }
    invert(sums.conductance, faces_);
    sums.centroid = nodes[0] + (1 / sums.volume) * sums.centroid;
    return sums;
  }

  void integrate(const Conductor &conductor, std::size_t first, std::size_t last,
                 const AddElement &add) const override {
    const Submesh &submesh = conductor.unknowns.submesh();
    const Columns resistivity = resistivity_of(conductor.conductivity, dimension_of(submesh.type));
    ElementValues values = make_values();
    const std::size_t size = faces_ + 1;
    std::vector<double> matrix, volume(size);
    for (std::size_t e = first; e < last; ++e) {
      const Integrals sums = integrals(values, submesh.nodes, submesh.element(e), resistivity);
      matrix.assign(size * size, 0);
      for (std::size_t i = 0; i < faces_; ++i)
        for (std::size_t j = 0; j < faces_; ++j) {
          const double entry = sums.conductance[std::max(i, j) * faces_ + std::min(i, j)];
          matrix[i * size + j] += entry;
          matrix[i * size + faces_] -= entry;
          matrix[faces_ * size + i] -= entry;
          matrix.back() += entry;
        }
      volume.back() = sums.volume;
      add(matrix, volume);
    }
  }

  DomainSpace::Located locate(const Conductor &conductor, std::size_t e,
                              const Point &point) const override {
    const Submesh &submesh = conductor.unknowns.submesh();
    ElementNodes nodes;
    return {{{conductor.first_unknown + conductor.unknowns.of_element(e).back()}, {0, 1}, {1.0}},
            project(local_, gather(submesh.nodes, submesh.element(e), nodes), point).distance};
  }

  std::unique_ptr<DomainAssembler> assembler(const Conductor &) const override {
    refuse_assembler("the mixed formulation", "Set Formulation = primal or multiplier.");
  }

  /// A node gets the mean over its elements of their potential, carried there by their field.
  void draw(const Conductor &conductor, std::size_t first, std::size_t last,
            Piece &piece) const override {
    const Submesh &submesh = conductor.unknowns.submesh();
    const Columns resistivity = resistivity_of(conductor.conductivity, dimension_of(submesh.type));
    const std::size_t corners = local_.size(), first_node = piece.nodes.size();
    const Index *all = submesh.corners.data();
    std::size_t next_corner = piece.corners.size();
    append_elements(submesh.type, submesh.nodes, {all + first * corners, all + last * corners},
                    piece);
    std::vector<double> elements_at(piece.nodes.size() - first_node);
    for (std::size_t k = next_corner; k < piece.corners.size(); ++k)
      ++elements_at[piece.corners[k] - first_node];

    ElementValues mapping = make_values();
    std::vector<Triplet> values, currents;
    for (std::size_t e = first; e < last; ++e, next_corner += corners) {
      const Integrals sums = integrals(mapping, submesh.nodes, submesh.element(e), resistivity);
      const std::array<Point, most_faces + 1> density = mean_current(sums);
      for (std::size_t j = 0; j <= faces_; ++j) {
        const Index unknown = conductor.unknowns.of_element(e)[j];
        for (int axis = 0; axis < dimension_of(submesh.type); ++axis)
          currents.push_back(
              {static_cast<Index>(3 * (e - first) + axis), unknown, density[j][axis]});
        const Point field = times(resistivity, density[j]);
        for (const Index node : std::span(piece.corners).subspan(next_corner, corners)) {
          const auto row = static_cast<Index>(node - first_node);
          const double drop = dot(field, piece.nodes[node] - sums.centroid);
          values.push_back({row, unknown, ((j == faces_ ? 1 : 0) - drop) / elements_at[row]});
        }
      }
    }
    const std::size_t size = conductor.unknowns.size();
    append_rows(from_triplets(elements_at.size(), size, values), conductor.first_unknown,
                piece.values);
    append_rows(from_triplets(3 * (last - first), size, currents), conductor.first_unknown,
                piece.current);
  }

private:
  /// On the reference element, with a current of 1 out through this face and none through others.
  Point basis_function(CornerSet face, const Point &at) const {
    // deal.II 9.4 has none on simplices, where it points away from the opposite corner.
    if (local_.is_simplex())
      return (dimension_of(local_.type) - 1) * (at - local_.positions[std::countr_one(face)]);
    return raviart_thomas_value(local_.type,
                                middle_of(face, [&](int k) { return local_.positions[k]; }), at);
  }

  /// The element's mean current density for a 1 at each of its unknowns.
  std::array<Point, most_faces + 1> mean_current(const Integrals &sums) const {
    std::array<Point, most_faces + 1> density{};
    for (std::size_t j = 0; j < faces_; ++j) {
      for (std::size_t i = 0; i < faces_; ++i)
        density[j] = density[j] - (sums.conductance[i * faces_ + j] / sums.volume) * sums.basis[i];
      density[faces_] = density[faces_] - density[j];
    }
    return density;
  }

  LocalNodes local_;
  std::size_t faces_;
  Rule rule_;
  std::vector<std::array<Point, most_faces>> basis_; ///< At each of its points.
};

} // namespace

std::unique_ptr<Element> make_raviart_thomas(ElementType type) {
  return std::make_unique<RaviartThomas>(type);
}

double raviart_thomas_defect(const TaggedMesh &mesh) {
  if (mesh.type != ElementType::hexahedron)
    return 0;
  const RaviartThomas element(mesh.type);
  ElementValues values = element.make_values();
  double power = 0, exact_power = 0;
  for (std::size_t e = 0; e < mesh.element_count(); e += 1 + mesh.element_count() / 20'000) {
    const std::span<const Index> corners = mesh.element(e);
    const auto sums =
        element.integrals(values, mesh.nodes, corners, {{{1, 0, 0}, {0, 1, 0}, {0, 0, 1}}});
    // The faces hold the three potentials x, y and z, and the element takes what balances them.
    std::array<Point, most_faces> held{};
    for (std::size_t i = 0; i < most_faces; ++i)
      held[i] = middle_of(element.sites[i], [&](int k) { return mesh.nodes[corners[k]]; }) -
                sums.centroid;
    Point inflow{};
    double own = 0;
    for (std::size_t i = 0; i < most_faces; ++i)
      for (std::size_t j = 0; j < most_faces; ++j) {
        own += sums.conductance[i * most_faces + j] * dot(held[i], held[j]);
        inflow = inflow + sums.conductance[i * most_faces + j] * held[j];
      }
    own -= dot(inflow, inflow) / std::reduce(sums.conductance.begin(), sums.conductance.end());
    // Each element counts alike, since the small ones lie where the field matters.
    power += own / sums.volume;
    exact_power += 3;
  }
  return 1 - power / exact_power;
}

} // namespace emi
