#pragma once

#include <emi/tissue/bath_on_ranks.h>
#include <emi/tissue/distribution.h>

namespace emi {

/// The tiles of a Network, in the bath's own numbering.
struct Tiles {
  std::vector<SparseMatrix> kinds;
  std::vector<Index> kind;
  std::vector<Index> unknowns;
  std::vector<std::size_t> start; ///< Of each tile among those, and the end.
  /// Of each of the bath's unknowns, as in Network::BathUnknown.
  std::vector<std::uint16_t> moment;

  std::size_t size() const { return kind.size(); }
  std::span<const Index> ports(std::size_t tile) const {
    return {unknowns.data() + start[tile], unknowns.data() + start[tile + 1]};
  }
};

/// A bath that keeps its tiles by kind. On several ranks, matrix() is the sum of this rank's tiles,
/// and so has rows for ghosts too.
class NetworkBath final : public BathOnRanks {
public:
  /// `shared` is null on a single process.
  NetworkBath(Tiles tiles, std::shared_ptr<const Distribution> shared, CycleOfRows multigrid);

  const Tiles tiles;

  void apply(std::span<const double> x, std::span<double> y) const override;
  void apply(std::span<const float> x, std::span<float> y) const override;
  SparseMatrix matrix() const override;
  std::unique_ptr<Preconditioner> make_preconditioner() const override;
  CycleOfRows multigrid() const override { return multigrid_; }

  /// A cycle for a matrix of which each rank gives its rows, with the columns in the order of all
  /// ranks' rows. Its vectors have those rows alone.
  std::unique_ptr<Preconditioner> cycle_for(SparseMatrix rows) const;

private:
  template <typename T>
  void multiply(std::span<const T> x, std::span<T> y) const;

  std::shared_ptr<const Distribution> shared_;
  CycleOfRows multigrid_;
};

/// Null unless join_network() made the tissue.
inline const NetworkBath *network_of(const Tissue &tissue) {
  return dynamic_cast<const NetworkBath *>(tissue.bath.get());
}

} // namespace emi
