#include "shared_space.h"

#include <emi/tissue/distribution.h>
#include <emi/tissue/domain_assembler.h>

#include <cassert>

namespace emi {
namespace {

/// The bath's assembler in a share's numbering, from that of the parts with their ghost elements.
class SharedAssembler final : public DomainAssembler {
public:
  /// `entry` has the share's number for each of the parts' unknowns, or no_index.
  SharedAssembler(std::unique_ptr<DomainAssembler> parts, std::vector<Index> entry,
                  std::size_t size, std::size_t own)
      : parts_(std::move(parts)), entry_(std::move(entry)), size_(size), own_(own) {
    assert(entry_.size() == parts_->size());
  }

  std::size_t size() const override { return size_; }

  std::vector<Point> positions() const override {
    const std::vector<Point> all = parts_->positions();
    std::vector<Point> kept(size_);
    for (std::size_t k = 0; k < all.size(); ++k)
      if (entry_[k] != no_index)
        kept[entry_[k]] = all[k];
    return kept;
  }

  SparseMatrix assemble(const Integrand &integrand) const override {
    // No own row reads a dropped unknown: see SearchedSpace::mark_needed().
    std::vector<double> field(integrand.field.empty() ? 0 : entry_.size());
    for (std::size_t k = 0; k < field.size(); ++k)
      field[k] = entry_[k] == no_index ? 0 : integrand.field[entry_[k]];
    const SparseMatrix all = parts_->assemble({integrand.kind, integrand.tensor, field});
    std::vector<Triplet> entries;
    for (std::size_t row = 0; row < all.rows(); ++row)
      for (std::size_t k = all.start[row]; entry_[row] < own_ && k < all.start[row + 1]; ++k) {
        assert(entry_[all.column[k]] != no_index);
        entries.push_back({entry_[row], entry_[all.column[k]], all.value[k]});
      }
    return from_triplets(size_, size_, entries);
  }

private:
  std::unique_ptr<DomainAssembler> parts_;
  std::vector<Index> entry_;
  std::size_t size_, own_;
};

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
    if (least == INFINITY)
      return {};
    const double number = found.distance <= (1 + 1e-6) * least
                              ? whole_number(unknown_[std::ranges::min(found.trace.index)])
                              : INFINITY;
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

  std::unique_ptr<DomainAssembler> assembler(std::size_t domain) const override {
    std::unique_ptr<DomainAssembler> parts = own_->assembler(domain);
    if (domain < shared_->cell_rank.size()) {
      assert(shared_->cell_rank[domain] == shared_->ranks.rank());
      return parts;
    }
    std::vector<Index> entry(unknown_.end() - std::ptrdiff_t(parts->size()), unknown_.end());
    for (Index &number : entry)
      number -= number == no_index ? 0 : static_cast<Index>(first_in_bath_);
    const std::size_t own = shared_->own_bath_unknowns;
    return std::make_unique<SharedAssembler>(std::move(parts), std::move(entry),
                                             own + ghost_whole_.size(), own);
  }

private:
  void renumber(Trace &trace) const {
    for (Index &entry : trace.index) {
      entry = unknown_[entry];
      assert(entry != no_index);
    }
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
