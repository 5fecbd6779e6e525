#include "distributed_multigrid.h"

#include <algorithm>

namespace emi {
namespace {

class SharedInverse final : public Preconditioner {
public:
  SharedInverse(const Tissue &tissue, const SparseMatrix &part)
      : shared_(*tissue.distribution), first_in_bath_(tissue.intracellular_unknowns()) {
    for (const Numbering::Run &run : shared_.cell_unknowns.runs)
      for (std::size_t k = 0; k < run.count; ++k)
        own_.push_back(static_cast<Index>(run.local + k));
    for (std::size_t k = 0; k < shared_.own_bath_unknowns; ++k)
      own_.push_back(static_cast<Index>(first_in_bath_ + k));
    r_.resize(own_.size());
    z_.resize(own_.size());
    cycle_ = tissue.monolithic_multigrid(own_rows(part));
  }

  void apply(std::span<const float> r, std::span<float> z) override {
    for (std::size_t k = 0; k < own_.size(); ++k)
      r_[k] = r[own_[k]];
    cycle_->apply(r_, z_);
    for (std::size_t k = 0; k < own_.size(); ++k)
      z[own_[k]] = z_[k];
    update_ghosts(z.data());
  }

private:
  template <typename T>
  void update_ghosts(T *x) const {
    shared_.cell_halo.update_ghosts(x);
    shared_.bath_halo.update_ghosts(x + first_in_bath_);
  }

  /// This rank's rows of the sum, with the columns in the order of all ranks' rows.
  SparseMatrix own_rows(const SparseMatrix &part) const {
    const Communicator &ranks = shared_.ranks;
    const std::vector<std::size_t> first = ranks.offsets(own_.size());
    std::vector<double> whole(part.rows());
    for (std::size_t k = 0; k < own_.size(); ++k)
      whole[own_[k]] = static_cast<double>(first[ranks.rank()] + k);
    update_ghosts(whole.data());

    const auto add_row = [&](std::size_t row, int owner, std::vector<Triplet> &entries) {
      for (std::size_t k = part.start[row]; k < part.start[row + 1]; ++k)
        entries.push_back({static_cast<Index>(static_cast<std::size_t>(whole[row]) - first[owner]),
                           static_cast<Index>(whole[part.column[k]]), part.value[k]});
    };
    std::vector<std::string> messages(ranks.size());
    for (const Halo::Neighbour &neighbour : shared_.bath_halo.neighbours()) {
      std::vector<Triplet> entries;
      for (const Index ghost : neighbour.ghosts)
        add_row(first_in_bath_ + ghost, neighbour.rank, entries);
      messages[neighbour.rank] = to_bytes(entries);
    }
    std::vector<Triplet> entries;
    for (const std::string &message : ranks.all_to_all(std::move(messages)))
      std::ranges::copy(from_bytes<Triplet>(message), std::back_inserter(entries));
    for (const Index row : own_)
      add_row(row, ranks.rank(), entries);
    return from_triplets(own_.size(), first.back(), entries);
  }

  const Distribution &shared_;
  std::size_t first_in_bath_;
  std::vector<Index> own_;
  std::vector<float> r_, z_;
  std::unique_ptr<Preconditioner> cycle_;
};

} // namespace

std::unique_ptr<Preconditioner> make_distributed_multigrid(const Tissue &tissue,
                                                           const SparseMatrix &part) {
  return std::make_unique<SharedInverse>(tissue, part);
}

} // namespace emi
