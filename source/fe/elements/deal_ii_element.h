#pragma once

#include <emi/geometry/mesh.h>

#include <memory>

/// deal.II's elements, quadrature rules and mappings, without its headers. Nodes and shape
/// functions are in VTK's order, as in LocalNodes. Several threads may call these at once.
namespace emi {

/// Of the reference element: the unit simplex, square or cube.
struct WeightedPoint {
  Point at;
  double weight;
};
using Rule = std::vector<WeightedPoint>;

/// Exact for polynomials of this degree: Gauss's rule along each axis, or on a triangle or
/// tetrahedron the symmetric rule of Witherden and Vincent (2015). All weights are positive.
Rule gauss_rule(ElementType type, int degree);

/// The nodes of degree 2, each with the integral of its shape function. With a bubble, a triangle
/// gets its centroid as a last node.
Rule quadratic_nodal_rule(ElementType face, bool with_bubble);

/// Of the Lagrange element. Those that vanish at the point are exactly 0.
std::vector<double> shape_values(ElementType type, int degree, const Point &at);

/// The lowest Raviart-Thomas function of the unit square or cube that sends a current of 1 out
/// through the side with this middle, and none through the others.
Point raviart_thomas_value(ElementType type, const Point &side_middle, const Point &at);

/// Replaces a small regular matrix, stored by rows, by its inverse.
void invert(std::span<double> matrix, std::size_t size);

/// An FEValues of a Lagrange element, with the isoparametric mapping of that element's nodes.
class ElementValues {
public:
  /// What is wanted beside values and weights. A face has one dimension less than its space.
  enum class Kind { face, gradients, tangents };

  ElementValues(ElementType type, int degree, Kind kind, const Rule &rule);
  ~ElementValues();

  /// reinit() must follow.
  void set_rule(const Rule &rule);
  /// Moves to the element with these nodes. Returns false, and changes nothing, if that is a
  /// translated copy of the present one.
  bool reinit(std::span<const Point> nodes);

  std::size_t size() const { return offsets_.size(); }
  std::size_t points() const { return weights_.size(); }
  /// The rule's weight times the Jacobian's determinant, which is negative in a mirrored element.
  double weight(std::size_t q) const { return weights_[q]; }
  double value(std::size_t i, std::size_t q) const { return values_[q * size() + i]; }
  const Point &gradient(std::size_t i, std::size_t q) const { return gradients_[q * size() + i]; }
  /// The derivative of the position along each reference axis.
  const std::array<Point, 3> &tangents(std::size_t q) const { return tangents_[q]; }

private:
  struct Library;
  template <int dim, int spacedim>
  struct LibraryOf;

  void map_affinely();

  Kind kind_;
  std::unique_ptr<Library> library_;
  bool has_element_ = false;
  std::vector<Point> offsets_; ///< Of the nodes, from the first.
  std::vector<double> weights_, values_;
  std::vector<Point> gradients_;
  std::vector<std::array<Point, 3>> tangents_;
  /// On the reference element, if the map from there is one matrix.
  bool is_affine_;
  std::vector<double> reference_weights_;
  std::vector<Point> reference_gradients_;
};

} // namespace emi
