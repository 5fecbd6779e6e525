#pragma once

#include <emi/tissue/medium.h>
#include <emi/tissue/tissue.h>

namespace emi {

/// Assembles matrices on one cell or on the bath, from what the tissue's Space holds anyway.
///
/// Rows, columns and fields are in the domain's own numbering: that of the cell's shape or of the
/// Bath, with its padding. φ_i is the basis function of unknown i, and a field stands for the sum
/// of its values times those. No matrix has a boundary condition, or a term on a membrane or disc.
/// Stiffness and drift have the same entries in the same places, whatever their arguments.
///
/// On several ranks, a cell must be this rank's. In the bath, a field must have current ghosts, and
/// the ghosts' rows are empty. Nothing communicates.
///
/// A tensor T may be any symmetric one, in the order of a Conductivity; finite differences need it
/// diagonal. With T = D, the flux -D (∇c + c ∇ψ) gives
///
///     mass() dc/dt + stiffness(D, 1) c + drift(D, ψ) c = the inflow through the boundary
class DomainAssembler {
public:
  virtual ~DomainAssembler() = default;

  virtual std::size_t size() const = 0;
  /// Of each unknown; NaN for padding.
  virtual std::vector<Point> positions() const = 0;

  /// ∫ φ_i φ_j, in µm³. Its row sums are the lumped mass, and with finite differences it has no
  /// other entries.
  SparseMatrix mass() const;
  /// ∫ w ∇φ_i · T ∇φ_j. With w = 1 and the domain's conductivity it is the tissue's own matrix.
  SparseMatrix stiffness(const Conductivity &tensor, std::span<const double> weight) const;
  /// ∫ φ_j ∇φ_i · T ∇ψ. Its columns sum to zero, so it conserves what it moves, and
  /// drift(T, ψ) c = stiffness(T, c) ψ.
  SparseMatrix drift(const Conductivity &tensor, std::span<const double> potential) const;

  /// One of those three.
  struct Integrand {
    enum class Kind { mass, stiffness, drift };
    Kind kind = Kind::mass;
    Conductivity tensor{};
    std::span<const double> field;
  };
  /// What a discretisation implements.
  virtual SparseMatrix assemble(const Integrand &integrand) const = 0;
};

/// For a discretisation that has no assembler. `what` is the subject of the message.
[[noreturn]] void refuse_assembler(const std::string &what, const std::string &remedy);

} // namespace emi
