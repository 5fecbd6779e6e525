// MueLu's smoothed aggregation over Tpetra: unknowns are joined into aggregates along their strong
// couplings, and each aggregate's constant, smoothed by a step of Jacobi, is a coarse basis
// function (Vaněk, Mandel and Brezina, Computing 56, 1996).
#include "muelu_module.h"

#include <MueLu_CreateTpetraPreconditioner.hpp>
#include <Teuchos_DefaultMpiComm.hpp>

#include <algorithm>
#include <array>
#include <cstdlib>
#include <vector>

namespace emi {
namespace {

using Teuchos::RCP;
using Map = Tpetra::Map<>;

/// MueLu seeds and draws on rand() when it estimates eigenvalues. With a stream of its own, the
/// host's is left alone, and a hierarchy does not depend on those before it.
class OwnRandomStream {
public:
  OwnRandomStream() : hosts_(initstate(1, state_.data(), state_.size())) {}
  ~OwnRandomStream() { setstate(hosts_); }
  OwnRandomStream(const OwnRandomStream &) = delete;
  OwnRandomStream &operator=(const OwnRandomStream &) = delete;

private:
  alignas(int) std::array<char, 128> state_{};
  char *hosts_;
};

RCP<Tpetra::Operator<>> to_tpetra(const MueLuRows &rows, const RCP<const Map> &map) {
  std::vector<std::size_t> lengths(rows.count);
  for (std::size_t row = 0; row < rows.count; ++row)
    lengths[row] = rows.start[row + 1] - rows.start[row];
  const auto matrix =
      Teuchos::rcp(new Tpetra::CrsMatrix<>(map, Teuchos::ArrayView<const std::size_t>(lengths)));
  std::vector<Map::global_ordinal_type> columns;
  for (int row = 0; row < static_cast<int>(rows.count); ++row) {
    columns.assign(rows.column + rows.start[row], rows.column + rows.start[row + 1]);
    matrix->insertGlobalValues(map->getGlobalElement(row), static_cast<int>(lengths[row]),
                               rows.value + rows.start[row], columns.data());
  }
  matrix->fillComplete();
  return matrix;
}

/// Each rank sweeps its own rows. Adding its couplings to other ranks to the diagonal keeps that
/// convergent, and so the cycle definite (Baker, Falgout, Kolev and Yang, SIAM J. Sci. Comput. 33,
/// 2011).
void set_sweeps(Teuchos::ParameterList &list, const std::string &stage, int sweeps) {
  list.set(stage + ": type", "RELAXATION");
  list.sublist(stage + ": params")
      .set("relaxation: type", "Symmetric Gauss-Seidel")
      .set("relaxation: use l1", true)
      .set("relaxation: sweeps", sweeps);
}

Teuchos::ParameterList settings(int ranks) {
  Teuchos::ParameterList list;
  list.set("verbosity", "none");
  list.set("max levels", 12);
  list.set("aggregation: drop tol", 0.03); // Just under the weakest in a grid of cubes, 1/32.
  set_sweeps(list, "smoother", 1);
  // Trilinos 13.2's direct solver gives a wrong answer on several ranks. There the last level is
  // made small and swept. No aggregate spans two ranks, so each keeps a few rows.
  list.set("coarse: max size", ranks == 1 ? 1000 : 10 * ranks);
  if (ranks > 1)
    set_sweeps(list, "coarse", 4);
  return list;
}

class Hierarchy final : public MueLuHierarchy {
public:
  Hierarchy(MPI_Comm ranks, const MueLuRows &rows)
      : map_(new Map(Teuchos::OrdinalTraits<Tpetra::global_size_t>::invalid(), rows.count, 0,
                     Teuchos::rcp(new Teuchos::MpiComm<int>(ranks)))),
        r_(map_), z_(map_) {
    const OwnRandomStream stream;
    Teuchos::ParameterList list = settings(map_->getComm()->getSize());
    cycle_ = MueLu::CreateTpetraPreconditioner(to_tpetra(rows, map_), list);
  }

  void apply(const float *r, float *z) override {
    std::copy_n(r, r_.getLocalLength(), r_.getDataNonConst().get());
    cycle_->apply(r_, z_);
    std::copy_n(z_.getData().get(), z_.getLocalLength(), z);
  }

  bool may_be_freed() const override { return Kokkos::is_initialized(); }

private:
  RCP<const Map> map_;
  Tpetra::Vector<> r_, z_;
  RCP<Tpetra::Operator<>> cycle_;
};

} // namespace
} // namespace emi

emi::MueLuHierarchy *emi_build_muelu_hierarchy(MPI_Comm ranks, emi::MueLuRows rows) {
  return new emi::Hierarchy(ranks, rows);
}
