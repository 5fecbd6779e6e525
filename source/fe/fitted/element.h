#pragma once

#include "elements/space.h"
#include "elements/summation.h"
#include "unknowns.h"

namespace emi {

/// The bath or one cell.
struct Conductor {
  Unknowns unknowns;
  Conductivity conductivity{};
  Index first_unknown = 0; ///< In the tissue's numbering.
};

/// Room for the nodes of any element.
using ElementNodes = std::array<Point, 27>;

/// Copies the points with these numbers to the start of `nodes`.
inline std::span<const Point> gather(std::span<const Point> points, std::span<const Index> which,
                                     ElementNodes &nodes) {
  std::ranges::transform(which, nodes.begin(), [&](Index k) { return points[k]; });
  return {nodes.data(), which.size()};
}

/// A kind of finite element. Its functions may be called from several threads at once.
class Element {
public:
  virtual ~Element() = default;

  std::vector<CornerSet> sites; ///< Of its unknowns.

  /// Adds the symmetric matrices of the elements [first, last).
  virtual void integrate(const Conductor &conductor, std::size_t first, std::size_t last,
                         const AddElement &add) const = 0;

  // As in DomainSpace.
  virtual BoundingBox box(const Conductor &conductor, std::size_t e) const;
  virtual DomainSpace::Located locate(const Conductor &conductor, std::size_t e,
                                      const Point &point) const = 0;
  virtual void draw(const Conductor &conductor, std::size_t first, std::size_t last,
                    Piece &piece) const = 0;
  virtual std::unique_ptr<DomainAssembler> assembler(const Conductor &conductor) const = 0;
};

/// Isoparametric: its shape is that of its unknowns' positions.
std::unique_ptr<Element> make_lagrange(ElementType type, int degree);
/// Throws an InputError at `place` if an element of a second-order mesh folds over itself.
void require_unfolded(const TaggedMesh &mesh, const Place &place);

/// The hybridised form of lowest order: a potential on each face, and one in the element.
std::unique_ptr<Element> make_raviart_thomas(ElementType type);
/// The share by which those elements conduct too little in a uniform field, over a sample of them.
/// It is 0 unless they are hexahedra other than parallelepipeds.
double raviart_thomas_defect(const TaggedMesh &mesh);

} // namespace emi
