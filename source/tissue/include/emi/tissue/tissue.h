#pragma once

#include <emi/geometry/mesh.h>
#include <emi/linear/preconditioner.h>
#include <emi/linear/sparse_matrix.h>

#include <functional>
#include <memory>
#include <optional>

/// The seam between a discretisation and all that follows it.
///
/// Lengths are in µm and areas in µm²; a 2D tissue is 1 µm deep. A conductance is in
/// mS/cm² · µm², and a current in µA/cm² · µm².
///
/// The tissue's unknowns are numbered cell by cell, and then the bath's. In every domain, the
/// vector of ones stands for the constant 1, so each stiffness matrix has rows that sum to zero.
namespace emi {

/// Takes a conductivity from mS/cm to the tissue's mS/cm² · µm.
inline constexpr double conductivity_scale = 1e4;
/// One nA in the tissue's unit of current.
inline constexpr double nanoampere = 1e5;

/// A linear map that gives a value at each of some points. With no `start` and `weight`, point p
/// takes entry index[p]; otherwise these three are compressed rows.
struct Trace {
  std::vector<Index> index;
  std::vector<std::size_t> start;
  std::vector<double> weight;

  std::size_t size() const { return start.empty() ? index.size() : start.size() - 1; }

  /// Calls visit(entry, weight) for each term of point p.
  template <typename Visit>
  void for_terms(std::size_t p, const Visit &visit) const {
    if (start.empty())
      return visit(index[p], 1.0);
    for (std::size_t k = start[p]; k < start[p + 1]; ++k)
      visit(index[k], weight[k]);
  }

  template <typename T>
  T value(std::size_t p, const T *x) const {
    T total = 0;
    for_terms(p, [&](Index entry, double w) { total += static_cast<T>(w) * x[entry]; });
    return total;
  }
};

/// A current into one of the tissue's unknowns.
struct Source {
  Index unknown;
  double current;
};

/// The points of a quadrature rule over all membranes and discs. With nodes as the points, the
/// interface mass is lumped; with Gauss points and interpolating traces, it is consistent.
///
/// Membrane points come first, sorted by cell. Disc points follow, sorted by cell and neighbour,
/// with cell < neighbour. A node on the rim of a disc gives a point of each kind.
struct Interface {
  std::size_t membrane_points = 0;
  std::vector<double> area; ///< Positive.
  std::vector<Point> position;
  std::vector<Index> cell;
  std::vector<Index> neighbour; ///< Of disc point p, at p - membrane_points.
  Trace inner, outer;           ///< From the tissue's unknowns; v or w is inner - outer.

  /// For each surface tag, the area that it covers at each point that it touches.
  struct TaggedSurface {
    Tag tag = 0;
    std::vector<Index> points; ///< Ascending.
    std::vector<double> area;
  };
  std::vector<TaggedSurface> surfaces;
  /// Further variables of a user's expressions, with a value at each point.
  std::vector<NamedField> fields;

  std::size_t size() const { return area.size(); }
};

/// The bath's stiffness matrix K, in the bath's own numbering. A grid may pad its vectors with
/// entries that belong to no unknown: their rows are empty, and every result is 0 there.
class Bath {
public:
  virtual ~Bath() = default;

  std::size_t size = 0;     ///< Of a vector, padding included.
  std::size_t unknowns = 0; ///< Without padding; fixed ones included.

  /// Unknowns held at Boundary/Potential, ascending.
  std::vector<Index> fixed;
  std::vector<Point> fixed_position;

  /// A connected part of the bath with no fixed unknown, where K is singular.
  struct Pocket {
    std::vector<Index> unknowns;
    std::vector<double> volume; ///< The integral of each unknown's basis function.
  };
  std::vector<Pocket> pockets;

  /// y = K x with no boundary condition, in differences as BatchMatrix does. Vectors are aligned
  /// to 64 bytes.
  virtual void apply(std::span<const double> x, std::span<double> y) const = 0;
  virtual void apply(std::span<const float> x, std::span<float> y) const = 0;
  virtual SparseMatrix matrix() const = 0;

  /// For K with its fixed unknowns decoupled, and with the diagonal entry of each pocket's first
  /// unknown doubled. r is 0 at the fixed unknowns, and so is z.
  virtual std::unique_ptr<Preconditioner> make_preconditioner() const = 0;
};

enum class Region { membrane, intracellular, extracellular };

/// Part of a region, for drawing.
struct Piece {
  ElementType type = ElementType::hexahedron;
  std::vector<Point> nodes;
  std::vector<Index> corners;
  std::vector<Index> cell; ///< Of each element; empty in the bath.
  /// Gives each node's value: from the membrane points on the membrane, else from the unknowns.
  Trace values;
  /// From the unknowns, the x, y and z of each element's current density in turn, in µA/cm². Empty
  /// unless the discretisation has currents of its own.
  Trace current;
};

class DomainAssembler;

/// Where the unknowns are. Its functions may be called from several threads at once.
class Space {
public:
  virtual ~Space() = default;

  /// A trace of one point, which interpolates u_i or u_e at `point`; nothing if it lies outside
  /// that region. A point on an interface, to rounding, lies on both sides.
  virtual std::optional<Trace> locate(Region region, const Point &point) const = 0;

  /// A region comes in pieces, so that a large one is never held whole.
  virtual std::size_t piece_count(Region region) const = 0;
  virtual Piece piece(Region region, std::size_t k) const = 0;

  /// Assembles further matrices on the cell at this place in Tissue::cells or, after the last cell,
  /// on the bath: see domain_assembler.h. It must not outlive the space. Throws an InputError if
  /// the discretisation has none to offer.
  virtual std::unique_ptr<DomainAssembler> assembler(std::size_t domain) const;
};

struct Cell {
  Tag number = 0;
  Index shape = 0;         ///< Its stiffness matrix, which congruent cells share.
  Index first_unknown = 0; ///< The others follow, in the order of that matrix's rows.
  Point centroid{};
  double volume = 0;
};

struct Distribution;

struct Tissue {
  int dimension = 3;
  std::vector<SparseMatrix> shapes;
  /// False if a cell's matrix is not symmetric. The bath's always is.
  bool symmetric = true;
  std::vector<Cell> cells; ///< By ascending number. Each connected part of one has membrane.
  std::unique_ptr<Bath> bath;
  Interface interface;
  std::unique_ptr<Space> space;

  /// The algebraic multigrid for Coupling = monolithic; empty for the project's own.
  std::function<std::unique_ptr<Preconditioner>(const SparseMatrix &)> monolithic_multigrid;

  /// Null unless several ranks share the tissue: see distribution.h.
  std::shared_ptr<const Distribution> distribution;

  /// Also the number of the bath's first unknown.
  std::size_t intracellular_unknowns() const {
    return cells.empty() ? 0 : cells.back().first_unknown + shapes[cells.back().shape].rows();
  }
  std::size_t size() const { return intracellular_unknowns() + bath->size; }
};

} // namespace emi
