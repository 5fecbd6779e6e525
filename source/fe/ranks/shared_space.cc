#include "shared_space.h"

#include <emi/tissue/distribution.h>

namespace emi {
namespace {

class SharedSpace final : public Space {
public:
  SharedSpace(std::unique_ptr<SearchedSpace> own, std::vector<Index> unknown, const Tissue &tissue)
      : own_(std::move(own)), unknown_(std::move(unknown)), shared_(tissue.distribution),
        first_in_bath_(tissue.intracellular_unknowns()) {
    std::vector<double> whole(tissue.bath->size);
    for (std::size_t k = 0; k < shared_->own_bath_unknowns; ++k)
      whole[k] = static_cast<double>(shared_->bath_unknowns.whole(k));
    shared_->bath_halo.update_ghosts(whole.data());
    ghost_whole_.assign(whole.data() + shared_->own_bath_unknowns, whole.data() + whole.size());
  }

  /// The nearest element wins, and then the one with the lowest unknown.
  std::optional<Trace> locate(Region region, const Point &point) const override {
    const Communicator &ranks = shared_->ranks;
    DomainSpace::Located found = own_->nearest(region, point);
    const double least = ranks.min(found.distance);
    if (least == Box::far)
      return {};
    const double number = found.distance <= (1 + 1e-6) * least
                              ? whole_number(unknown_[std::ranges::min(found.trace.index)])
                              : Box::far;
    if (ranks.first_with(number == ranks.min(number)) != ranks.rank())
      return Trace{.start = {0, 0}};
    renumber(found.trace);
    return std::move(found.trace);
  }

  std::size_t piece_count(Region region) const override { return own_->piece_count(region); }

  Piece piece(Region region, std::size_t k) const override {
    Piece piece = own_->piece(region, k);
    if (region != Region::membrane) {
      renumber(piece.values);
      renumber(piece.current);
    }
    return piece;
  }

private:
  void renumber(Trace &trace) const {
    for (Index &entry : trace.index)
      entry = unknown_[entry];
  }

  /// Among the cells' unknowns, or among the bath's.
  double whole_number(std::size_t unknown) const {
    if (unknown < first_in_bath_)
      return static_cast<double>(shared_->cell_unknowns.whole(unknown));
    const std::size_t k = unknown - first_in_bath_, own = shared_->own_bath_unknowns;
    return k < own ? static_cast<double>(shared_->bath_unknowns.whole(k)) : ghost_whole_[k - own];
  }

  std::unique_ptr<SearchedSpace> own_;
  std::vector<Index> unknown_;
  std::shared_ptr<const Distribution> shared_;
  std::size_t first_in_bath_;
  std::vector<double> ghost_whole_;
};

} // namespace

std::unique_ptr<Space> make_shared_space(std::unique_ptr<SearchedSpace> own,
                                         std::vector<Index> unknown, const Tissue &tissue) {
  return std::make_unique<SharedSpace>(std::move(own), std::move(unknown), tissue);
}

} // namespace emi
