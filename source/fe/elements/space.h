#pragma once

#include "box_tree.h"
#include "fitted/interface.h"

namespace emi {

/// The potential over the elements of the bath or of one cell, from the tissue's unknowns.
class DomainSpace {
public:
  virtual ~DomainSpace() = default;

  virtual std::size_t element_count() const = 0;
  virtual Box box(std::size_t element) const = 0;

  /// At a point of the element near the one asked for, and at that itself if it lies inside.
  struct Located {
    Trace trace;
    double distance = 0;
  };
  virtual Located locate(std::size_t element, const Point &point) const = 0;

  /// Appends the elements [first, last), with all but their cell.
  virtual void draw(std::size_t first, std::size_t last, Piece &piece) const = 0;
};

/// A space that also tells how far off a point is, so that ranks can compare what they find.
class SearchedSpace : public Space {
public:
  /// The distance is infinite, and the trace empty, if the point lies outside that region. Where
  /// rounding alone tells elements apart, the one that reads the lowest unknown wins.
  virtual DomainSpace::Located nearest(Region region, const Point &point) const = 0;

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

/// Of degree 1. `first_unknown` is the tissue's number for the first unknown of each domain.
std::unique_ptr<SearchedSpace> make_space(std::vector<Domain> domains,
                                          std::vector<Index> first_unknown,
                                          MembraneSurface membrane, double diameter);

} // namespace emi
