#include "space.h"

#include <emi/geometry/box_tree.h>
#include <emi/parallel/loops.h>
#include <emi/tissue/domain_assembler.h>

#include <cassert>
#include <mutex>

namespace emi {
namespace {

constexpr std::size_t elements_per_piece = std::size_t{1} << 17;

/// A point is in an element if it misses it by less than both of these. The first, a share of the
/// mesh's size, allows for coordinates typed with six digits; the second is of the element's size.
constexpr double typing_error = 1e-5, largest_miss = 0.05;

/// A domain's elements, in an order that keeps neighbours together, are searched in runs: a box for
/// each element would take more memory than the mesh.
constexpr std::size_t elements_per_box = 32;

class ElementSpace final : public SearchedSpace {
public:
  ElementSpace(std::vector<std::unique_ptr<DomainSpace>> domains, MembraneSurface membrane,
               Trace membrane_values, double diameter)
      : domains_(std::move(domains)), membrane_(std::move(membrane)),
        membrane_values_(std::move(membrane_values)), tolerance_(typing_error * diameter) {
    bath_pieces_ = group_runs(0, 1);
    cell_pieces_ = group_runs(1, domains_.size());
  }

  DomainSpace::Located nearest(Region region, const Point &point) const override {
    DomainSpace::Located found{.distance = INFINITY};
    if (region == Region::membrane)
      return found;
    const BoxedRuns &boxes = boxes_of(region);
    std::vector<Index> near;
    boxes.tree.overlapping(box_around(point, tolerance_), [&](Index k) { near.push_back(k); });
    std::ranges::sort(near);
    for (const Index k : near)
      search(boxes.runs[k], point, found);
    return found;
  }

  std::size_t piece_count(Region region) const override {
    return region == Region::membrane ? run_count(membrane_.element_count(), elements_per_piece)
                                      : pieces_of(region).size();
  }

  Piece piece(Region region, std::size_t k) const override {
    if (region == Region::membrane)
      return membrane_piece(k);
    Piece piece;
    for (const Run &run : pieces_of(region)[k]) {
      const auto [first, last] = elements_of(run, elements_per_piece);
      domains_[run.domain]->draw(first, last, piece);
      if (run.domain != bath_domain)
        piece.cell.resize(piece.corners.size() / corner_count(piece.type), run.domain - 1);
    }
    return piece;
  }

  std::unique_ptr<DomainAssembler> assembler(std::size_t domain) const override {
    assert(domain < domains_.size());
    return domains_[(domain + 1) % domains_.size()]->assembler();
  }

  void mark_needed(const std::vector<bool> &is_own, std::vector<bool> &is_needed) const override {
    domains_[bath_domain]->mark_needed(is_own, is_needed);
  }

private:
  /// Of one domain's elements.
  struct Run {
    Index domain, number;
  };
  using Pieces = std::vector<std::vector<Run>>;

  struct BoxedRuns {
    std::vector<Run> runs; ///< Of elements_per_box.
    BoxTree tree;
  };

  /// The first element, and the one after the last.
  std::pair<std::size_t, std::size_t> elements_of(const Run &run, std::size_t length) const {
    return {run.number * length,
            std::min((run.number + 1) * length, domains_[run.domain]->element_count())};
  }

  BoxedRuns box_runs(Index first_domain, std::size_t end_domain) const {
    std::vector<Run> runs;
    for (Index d = first_domain; d < end_domain; ++d)
      for (Index k = 0; k < run_count(domains_[d]->element_count(), elements_per_box); ++k)
        runs.push_back({d, k});
    std::vector<BoundingBox> boxes(runs.size());
    for_chunks(runs.size(), [&](std::size_t begin, std::size_t end) {
      for (std::size_t k = begin; k < end; ++k) {
        const DomainSpace &domain = *domains_[runs[k].domain];
        const auto [first, last] = elements_of(runs[k], elements_per_box);
        boxes[k] = domain.box(first);
        for (std::size_t e = first + 1; e < last; ++e)
          boxes[k] = joined(boxes[k], domain.box(e));
      }
    });
    return {std::move(runs), BoxTree(boxes)};
  }

  /// They are made at the first search, which many runs never ask for.
  const BoxedRuns &boxes_of(Region region) const {
    const bool is_bath = region == Region::extracellular;
    std::call_once(has_boxes_[is_bath], [&] {
      boxes_[is_bath] = is_bath ? box_runs(0, 1) : box_runs(1, domains_.size());
    });
    return boxes_[is_bath];
  }

  void search(const Run &run, const Point &point, DomainSpace::Located &nearest) const {
    const DomainSpace &domain = *domains_[run.domain];
    for (auto [e, last] = elements_of(run, elements_per_box); e < last; ++e) {
      const BoundingBox box = domain.box(e);
      const double allowed = std::min(tolerance_, largest_miss * diameter(box));
      if (!overlap(box, box_around(point, allowed)))
        continue;
      DomainSpace::Located located = domain.locate(e, point);
      const double rounding = 1e-8 * allowed;
      if (located.distance < rounding)
        located.distance = 0;
      if (!(located.distance <= std::min(allowed, nearest.distance + rounding)))
        continue;
      if (located.distance < nearest.distance - rounding ||
          std::ranges::min(located.trace.index) < std::ranges::min(nearest.trace.index))
        nearest = std::move(located);
    }
  }

  /// Cuts large domains, and gathers small ones.
  Pieces group_runs(Index first_domain, std::size_t end_domain) const {
    Pieces pieces;
    std::size_t room = 0;
    for (Index d = first_domain; d < end_domain; ++d) {
      const std::size_t count = domains_[d]->element_count();
      for (Index run = 0; run < run_count(count, elements_per_piece); ++run) {
        const std::size_t length = std::min(elements_per_piece, count - run * elements_per_piece);
        if (length > room) {
          pieces.emplace_back();
          room = elements_per_piece;
        }
        pieces.back().push_back({d, run});
        room -= length;
      }
    }
    return pieces;
  }

  const Pieces &pieces_of(Region region) const {
    return region == Region::extracellular ? bath_pieces_ : cell_pieces_;
  }

  Piece membrane_piece(std::size_t k) const {
    const std::size_t first = k * elements_per_piece;
    const std::size_t last = std::min(first + elements_per_piece, membrane_.element_count());
    Piece piece{.cell = {membrane_.cell.data() + first, membrane_.cell.data() + last}};
    const Index *corners = membrane_.corners.data();
    const std::size_t count = corner_count(membrane_.type);
    std::vector<Index> nodes = append_elements(
        membrane_.type, membrane_.nodes, {corners + first * count, corners + last * count}, piece);
    if (membrane_values_.index.empty()) {
      piece.values.index = std::move(nodes);
      return piece;
    }
    piece.values.start = {0};
    for (const Index node : nodes) {
      membrane_values_.for_terms(node, [&](Index point, double weight) {
        piece.values.index.push_back(point);
        piece.values.weight.push_back(weight);
      });
      piece.values.start.push_back(piece.values.index.size());
    }
    return piece;
  }

  std::vector<std::unique_ptr<DomainSpace>> domains_;
  MembraneSurface membrane_;
  Trace membrane_values_;
  mutable std::array<BoxedRuns, 2> boxes_;
  mutable std::array<std::once_flag, 2> has_boxes_;
  double tolerance_;
  Pieces bath_pieces_, cell_pieces_;
};

} // namespace

void SearchedSpace::mark_needed(const std::vector<bool> &, std::vector<bool> &is_needed) const {
  for (std::size_t k = 0; k < piece_count(Region::extracellular); ++k)
    for (const Index unknown : piece(Region::extracellular, k).values.index)
      is_needed[unknown] = true;
}

std::vector<Index> append_elements(ElementType type, std::span<const Point> nodes,
                                   std::vector<Index> corners, Piece &piece) {
  ExtractedMesh part = cut_out(type, nodes, std::move(corners));
  piece.type = type;
  for (const Index corner : part.corners)
    piece.corners.push_back(static_cast<Index>(piece.nodes.size()) + corner);
  piece.nodes.insert(piece.nodes.end(), part.nodes.begin(), part.nodes.end());
  return std::move(part.parent_node);
}

void append_rows(const SparseMatrix &rows, Index first_column, Trace &trace) {
  if (trace.start.empty())
    trace.start = {0};
  for (std::size_t row = 1; row <= rows.rows(); ++row)
    trace.start.push_back(trace.index.size() + rows.start[row]);
  for (const Index column : rows.column)
    trace.index.push_back(first_column + column);
  trace.weight.insert(trace.weight.end(), rows.value.begin(), rows.value.end());
}

std::unique_ptr<SearchedSpace> make_space(std::vector<std::unique_ptr<DomainSpace>> domains,
                                          MembraneSurface membrane, Trace membrane_values,
                                          double diameter) {
  return std::make_unique<ElementSpace>(std::move(domains), std::move(membrane),
                                        std::move(membrane_values), diameter);
}

} // namespace emi
