#include <emi/tissue/network_bath.h>

#include <emi/base/buffer.h>
#include <emi/linear/multigrid.h>
#include <emi/linear/shared_multigrid.h>
#include <emi/parallel/loops.h>
#include <emi/parallel/requests.h>

#include <numeric>

namespace emi {
namespace {

/// Gives a cycle of several ranks the room that it needs after this rank's rows.
class CycleWithRoom final : public Preconditioner {
public:
  CycleWithRoom(SparseMatrix rows, std::size_t first, const CycleOfRows &make_cycle)
      : rows_(rows.rows()), z_(rows_ + std::ranges::count_if(rows.column, [&](Index column) {
                                 return column - first >= rows_;
                               })) {
    cycle_ = make_cycle(std::move(rows));
  }

  void apply(std::span<const float> r, std::span<float> z) override {
    cycle_->apply(r, z_);
    for_chunks(rows_, [&](std::size_t begin, std::size_t end) {
      std::copy(&z_[begin], z_.data() + end, &z[begin]);
    });
  }

private:
  std::size_t rows_;
  Buffer<float> z_;
  std::unique_ptr<Preconditioner> cycle_;
};

class BathCycleOnRanks final : public Preconditioner {
public:
  BathCycleOnRanks(std::unique_ptr<Preconditioner> own, const Halo &halo)
      : own_(std::move(own)), halo_(halo) {}

  void apply(std::span<const float> r, std::span<float> z) override {
    own_->apply(r, z);
    halo_.update_ghosts(z.data());
  }

private:
  std::unique_ptr<Preconditioner> own_;
  const Halo &halo_;
};

/// This rank's rows of the sum of all ranks' parts, with the columns in the order of all rows.
SparseMatrix own_rows_of_sum(const SparseMatrix &part, const Distribution &shared) {
  const Communicator &ranks = shared.ranks;
  const std::vector<std::size_t> first = ranks.offsets(shared.own_bath_unknowns);
  std::vector<double> whole(part.rows());
  std::iota(whole.begin(), whole.end(), static_cast<double>(first[ranks.rank()]));
  shared.bath_halo.update_ghosts(whole.data());
  std::vector<std::vector<Triplet>> entries(ranks.size());
  for (std::size_t row = 0; row < part.rows(); ++row) {
    const auto number = static_cast<std::size_t>(whole[row]);
    const std::size_t owner = std::ranges::upper_bound(first, number) - first.begin() - 1;
    for (std::size_t k = part.start[row]; k < part.start[row + 1]; ++k)
      entries[owner].push_back({static_cast<Index>(number - first[owner]),
                                static_cast<Index>(whole[part.column[k]]), part.value[k]});
  }
  return from_triplets(shared.own_bath_unknowns, first.back(), migrate(ranks, std::move(entries)));
}

} // namespace

NetworkBath::NetworkBath(Tiles given, std::shared_ptr<const Distribution> shared,
                         CycleOfRows multigrid)
    : tiles(std::move(given)), shared_(std::move(shared)), multigrid_(std::move(multigrid)) {
  size = unknowns = tiles.moment.size();
  if (shared_ && !multigrid_)
    multigrid_ = [&ranks = shared_->ranks](SparseMatrix rows) {
      SharedHierarchy one_level;
      one_level.matrices.push_back(std::move(rows));
      return make_multigrid(ranks, std::move(one_level));
    };
}

template <typename T>
void NetworkBath::multiply(std::span<const T> x, std::span<T> y) const {
  for_chunks(size, [&](std::size_t begin, std::size_t end) {
    std::fill(&y[begin], y.data() + end, T{0});
  });
  // At most two tiles add to an unknown, so their order does not change the sum.
#pragma omp parallel for schedule(static) if (tiles.unknowns.size() > chunk_size)
  for (std::size_t tile = 0; tile < tiles.size(); ++tile) {
    const SparseMatrix &a = tiles.kinds[tiles.kind[tile]];
    const std::span<const Index> ports = tiles.ports(tile);
    for (std::size_t row = 0; row < ports.size(); ++row) {
      double total = 0;
      for (std::size_t k = a.start[row]; k < a.start[row + 1]; ++k)
        total += a.value[k] * (x[ports[a.column[k]]] - x[ports[row]]);
      T &sum = y[ports[row]];
#pragma omp atomic
      sum += static_cast<T>(total);
    }
  }
  if (shared_)
    shared_->bath_halo.collect_ghosts(y.data());
}

void NetworkBath::apply(std::span<const double> x, std::span<double> y) const {
  multiply(x, y);
}

void NetworkBath::apply(std::span<const float> x, std::span<float> y) const {
  multiply(x, y);
}

SparseMatrix NetworkBath::matrix() const {
  std::vector<Triplet> entries;
  for (std::size_t tile = 0; tile < tiles.size(); ++tile) {
    const SparseMatrix &a = tiles.kinds[tiles.kind[tile]];
    const std::span<const Index> ports = tiles.ports(tile);
    for (std::size_t row = 0; row < ports.size(); ++row)
      for (std::size_t k = a.start[row]; k < a.start[row + 1]; ++k)
        entries.push_back({ports[row], ports[a.column[k]], a.value[k]});
  }
  return from_triplets(size, size, entries);
}

std::unique_ptr<Preconditioner> NetworkBath::make_preconditioner() const {
  SparseMatrix a = decoupled(matrix(), fixed);
  const Communicator &ranks = shared_ ? shared_->ranks : one_process();
  const std::size_t own = shared_ ? shared_->own_bath_unknowns : size;
  std::vector<double> leaking_rank;
  for (const Pocket &pocket : pockets)
    leaking_rank.push_back(!pocket.unknowns.empty() && pocket.unknowns[0] < own ? ranks.rank()
                                                                                : -1);
  ranks.reduce(leaking_rank, Communicator::Operation::max);
  for (std::size_t p = 0; p < pockets.size(); ++p)
    if (leaking_rank[p] == ranks.rank())
      for (std::size_t row = pockets[p].unknowns[0], k = a.start[row]; k < a.start[row + 1]; ++k)
        a.value[k] *= a.column[k] == row ? 2 : 1;
  if (!shared_)
    return make_multigrid(a);
  return std::make_unique<BathCycleOnRanks>(cycle_for(own_rows_of_sum(a, *shared_)),
                                            shared_->bath_halo);
}

std::unique_ptr<Preconditioner> NetworkBath::cycle_for(SparseMatrix rows) const {
  if (!shared_)
    return make_multigrid(rows);
  const std::size_t first = shared_->ranks.offsets(rows.rows())[shared_->ranks.rank()];
  return std::make_unique<CycleWithRoom>(std::move(rows), first, multigrid_);
}

} // namespace emi
