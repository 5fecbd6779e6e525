#pragma once

#include "submesh.h"

#include <emi/geometry/topology.h>
#include <emi/tissue/tissue.h>

namespace emi {

/// The membranes' faces, sorted by cell, with normals out of it.
struct MembraneSurface : Submesh {
  std::vector<Index> cell; ///< Of each face.
};

/// The potential over the elements of the bath or of one cell, from the tissue's unknowns.
class DomainSpace {
public:
  virtual ~DomainSpace() = default;

  virtual std::size_t element_count() const = 0;
  virtual BoundingBox box(std::size_t element) const = 0;

  /// At a point of the element near the one asked for, and at that itself if it lies inside.
  struct Located {
    Trace trace;
    double distance = 0;
  };
  virtual Located locate(std::size_t element, const Point &point) const = 0;

  /// Appends the elements [first, last), with all but their cell.
  virtual void draw(std::size_t first, std::size_t last, Piece &piece) const = 0;

  // As in SearchedSpace.
  virtual std::unique_ptr<DomainAssembler> assembler() const = 0;
  virtual void mark_needed(const std::vector<bool> &is_own, std::vector<bool> &is_needed) const = 0;
};

/// A space that also tells how far off a point is, so that ranks can compare what they find.
class SearchedSpace : public Space {
public:
  /// The distance is infinite, and the trace empty, if the point lies outside that region. Where
  /// rounding alone tells elements apart, the one that reads the lowest unknown wins.
  virtual DomainSpace::Located nearest(Region region, const Point &point) const = 0;

  /// Marks the bath's unknowns that a rank needs to draw, search and assemble, if it owns those of
  /// `is_own`. Both are in the tissue's numbering. By default, they are those that it draws.
  virtual void mark_needed(const std::vector<bool> &is_own, std::vector<bool> &is_needed) const;

  std::optional<Trace> locate(Region region, const Point &point) const final {
    Trace trace = nearest(region, point).trace;
    return trace.index.empty() ? std::nullopt : std::optional(std::move(trace));
  }
};

/// Appends elements, whose corners index `nodes`. Returns which of those each new node is.
std::vector<Index> append_elements(ElementType type, std::span<const Point> nodes,
                                   std::vector<Index> corners, Piece &piece);

/// Appends a matrix's rows, whose columns count from `first_column`.
void append_rows(const SparseMatrix &rows, Index first_column, Trace &trace);

/// `membrane_values` takes the membrane's points to its nodes; if empty, they are the same.
/// `diameter` is that of the whole mesh.
std::unique_ptr<SearchedSpace> make_space(std::vector<std::unique_ptr<DomainSpace>> domains,
                                          MembraneSurface membrane, Trace membrane_values,
                                          double diameter);

} // namespace emi
