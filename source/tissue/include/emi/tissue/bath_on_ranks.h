#pragma once

#include <emi/linear/halo_multigrid.h>
#include <emi/tissue/tissue.h>

namespace emi {

/// The bath of a tissue that ranks share. It lends its multigrid to other matrices of theirs, so
/// that the parts which solve need link no library for it.
class BathOnRanks : public Bath {
public:
  virtual CycleOfRows multigrid() const = 0;
};

/// For make_halo_multigrid(). Empty on a single process.
inline CycleOfRows multigrid_of(const Tissue &tissue) {
  const auto *bath = dynamic_cast<const BathOnRanks *>(tissue.bath.get());
  return bath != nullptr ? bath->multigrid() : CycleOfRows();
}

} // namespace emi
