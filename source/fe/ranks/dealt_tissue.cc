#include <emi/fe/distributed.h>

#include "bath/trilinos_ml.h"
#include "tissue_share.h"

namespace emi {
namespace {

/// This rank's number for an unknown of the whole tissue, if it owns that.
std::optional<Index> own_unknown(const Distribution &shared, std::size_t first_in_bath,
                                 Index whole) {
  const bool is_inside = whole < shared.cell_unknowns.total;
  const std::optional<std::uint64_t> entry =
      is_inside ? shared.cell_unknowns.local(whole)
                : shared.bath_unknowns.local(whole - shared.cell_unknowns.total);
  if (!entry)
    return {};
  return static_cast<Index>(*entry + (is_inside ? 0 : first_in_bath));
}

/// Draws this rank's elements, and has the first rank search for points.
class DealtSpace final : public Space {
public:
  DealtSpace(Drawing drawing, std::unique_ptr<Space> whole, const Tissue &tissue)
      : drawing_(std::move(drawing)), whole_(std::move(whole)), shared_(tissue.distribution),
        first_in_bath_(tissue.intracellular_unknowns()) {}

  std::optional<Trace> locate(Region region, const Point &point) const override {
    const Communicator &ranks = shared_->ranks;
    std::vector<Triplet> terms;
    if (ranks.is_first())
      if (const std::optional<Trace> found = whole_->locate(region, point))
        found->for_terms(0, [&](Index unknown, double weight) {
          terms.push_back({0, unknown, weight});
        });
    terms = from_bytes<Triplet>(ranks.broadcast(to_bytes(terms)));
    if (terms.empty())
      return {};
    Trace trace;
    for (const Triplet &term : terms)
      if (const std::optional<Index> unknown = own_unknown(*shared_, first_in_bath_, term.column)) {
        trace.index.push_back(*unknown);
        trace.weight.push_back(term.value);
      }
    trace.start = {0, trace.index.size()};
    return trace;
  }

  void end_search() override { whole_.reset(); }

  std::size_t piece_count(Region region) const override {
    return drawing_[static_cast<std::size_t>(region)].size();
  }
  Piece piece(Region region, std::size_t k) const override {
    return drawing_[static_cast<std::size_t>(region)][k];
  }

private:
  Drawing drawing_;
  std::unique_ptr<Space> whole_;
  std::shared_ptr<const Distribution> shared_;
  std::size_t first_in_bath_;
};

Distribution distribution_of(const Communicator &ranks, const TissueShare &share) {
  Distribution shared{ranks, share.cell_rank};
  shared.cell_unknowns.total = share.counts.intracellular_unknowns;
  shared.bath_unknowns.total = share.counts.bath_unknowns;
  shared.membrane_points.total = share.counts.membrane_points;
  shared.points.total = share.all_points;
  for (std::size_t p = 0; p < share.points.size(); ++p) {
    shared.points.add(p, share.points[p]);
    if (p < share.tissue.interface.membrane_points)
      shared.membrane_points.add(p, share.points[p]);
  }

  // Numbers a part's own unknowns, and returns the halo of the others.
  const auto number = [&](std::size_t begin, std::size_t end, std::size_t origin,
                          Numbering &order) {
    std::vector<Halo::Ghost> ghosts;
    for (std::size_t k = begin; k < end; ++k) {
      const auto entry = static_cast<Index>(k - begin),
                 name = static_cast<Index>(share.unknowns[k] - origin);
      if (share.owner[k] == ranks.rank())
        order.add(entry, name);
      else
        ghosts.push_back({entry, share.owner[k], name});
    }
    return Halo(ranks, ghosts,
                [&](Index name) { return static_cast<Index>(order.local(name).value()); });
  };
  const std::size_t first_in_bath = share.tissue.intracellular_unknowns();
  shared.cell_halo = number(0, first_in_bath, 0, shared.cell_unknowns);
  shared.bath_halo = number(first_in_bath, share.unknowns.size(), shared.cell_unknowns.total,
                            shared.bath_unknowns);
  for (const Numbering::Run &run : shared.bath_unknowns.runs)
    shared.own_bath_unknowns += run.count;
  return shared;
}

} // namespace

Tissue deal_out(const Communicator &ranks, Tissue whole, const Section &root, Log &log) {
  std::optional<TissueDealer> partitioner;
  if (ranks.is_first())
    partitioner.emplace(whole, ranks.size());
  auto share = scatter<TissueShare>(ranks, [&](int rank) { return partitioner->share(rank); });
  partitioner.reset();
  std::unique_ptr<Space> space = std::move(whole.space);
  whole = {};

  const auto shared = std::make_shared<Distribution>(distribution_of(ranks, share));
  Tissue tissue = std::move(share.tissue);
  tissue.distribution = shared;
  tissue.bath = make_shared_bath(std::move(share.bath), *shared, read_element_settings(root), log);
  tissue.space = std::make_unique<DealtSpace>(std::move(share.drawing), std::move(space), tissue);
  tissue.monolithic_multigrid = [&ranks](const SparseMatrix &rows) {
    return make_shared_ml(ranks, rows);
  };
  return tissue;
}

} // namespace emi
