#pragma once

#include "elements/space.h"
#include "unknowns.h"

namespace emi {

/// The bath or one cell.
struct Conductor {
  Unknowns unknowns;
  Conductivity conductivity{};
  Index first_unknown = 0; ///< In the tissue's numbering.
};

/// A kind of finite element. Its functions may be called from several threads at once.
class Element {
public:
  virtual ~Element() = default;

  std::vector<CornerSet> sites; ///< Of its unknowns.

  /// Adds element e's symmetric matrix, by rows, and the integral of each basis function.
  virtual void integrate(const Conductor &conductor, std::size_t e, std::span<double> matrix,
                         std::span<double> volume) const = 0;

  // As in DomainSpace.
  virtual Box box(const Conductor &conductor, std::size_t e) const = 0;
  virtual DomainSpace::Located locate(const Conductor &conductor, std::size_t e,
                                      const Point &point) const = 0;
  virtual void draw(const Conductor &conductor, std::size_t first, std::size_t last,
                    Piece &piece) const = 0;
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
