#include "space.h"

#include "shape_functions.h"

#include <emi/parallel/loops.h>

namespace emi {
namespace {

constexpr std::size_t elements_per_piece = std::size_t{1} << 17;

/// A point is in an element if it misses it by less than both of these. The first, a share of the
/// mesh's size, allows for coordinates typed with six digits; the second is of the element's size.
constexpr double typing_error = 1e-5, largest_miss = 0.05;

/// Appends elements [first, last) of a submesh, and returns the submesh's number for each new node.
std::vector<Index> draw_submesh(const Submesh &submesh, std::size_t first, std::size_t last,
                                Piece &piece) {
  const Index *corners = submesh.corners.data();
  const std::size_t count = corner_count(submesh.type);
  return append_elements(submesh.type, submesh.nodes,
                         {corners + first * count, corners + last * count}, piece);
}

/// Each node is an unknown.
class LinearSpace final : public DomainSpace {
public:
  LinearSpace(Domain domain, Index first_unknown)
      : domain_(std::move(domain)), first_unknown_(first_unknown) {}

  std::size_t element_count() const override { return domain_.own_elements(); }
  Box box(std::size_t e) const override { return box_of(domain_.submesh(), e); }

  Located locate(std::size_t e, const Point &point) const override {
    const Submesh &submesh = domain_.submesh();
    const std::span<const Index> corners = submesh.element(e);
    const Projection projection = project(submesh.type, submesh.nodes, corners, point);
    Located located{{.start = {0, corners.size()}}, projection.distance};
    for (std::size_t k = 0; k < corners.size(); ++k) {
      located.trace.index.push_back(first_unknown_ + corners[k]);
      located.trace.weight.push_back(projection.shape[k]);
    }
    return located;
  }

  void draw(std::size_t first, std::size_t last, Piece &piece) const override {
    for (const Index node : draw_submesh(domain_.submesh(), first, last, piece))
      piece.values.index.push_back(first_unknown_ + node);
  }

private:
  Domain domain_;
  Index first_unknown_;
};

class ElementSpace final : public SearchedSpace {
public:
  ElementSpace(std::vector<std::unique_ptr<DomainSpace>> domains, MembraneSurface membrane,
               Trace membrane_values, double diameter)
      : domains_(std::move(domains)), membrane_(std::move(membrane)),
        membrane_values_(std::move(membrane_values)), elements_(domains_.size()),
        tolerance_(typing_error * diameter) {
    for_tasks(domains_.size(), [&](std::size_t d) {
      const DomainSpace &domain = *domains_[d];
      elements_[d] = {domain.element_count(), [&](std::size_t e) { return domain.box(e); }};
    });
    cells_ = {domains_.size() - 1, [&](std::size_t c) { return elements_[c + 1].box(); }};
    bath_pieces_ = group_runs(0, 1);
    cell_pieces_ = group_runs(1, domains_.size());
  }

  DomainSpace::Located nearest(Region region, const Point &point) const override {
    DomainSpace::Located found{.distance = Box::far};
    if (region == Region::extracellular)
      search(bath_domain, point, found);
    else if (region == Region::intracellular)
      cells_.for_near(point, tolerance_, [&](std::size_t c) { search(c + 1, point, found); });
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
    for (const auto [d, run] : pieces_of(region)[k]) {
      const std::size_t first = run * elements_per_piece;
      domains_[d]->draw(first, std::min(first + elements_per_piece, domains_[d]->element_count()),
                        piece);
      if (d != bath_domain)
        piece.cell.resize(piece.corners.size() / corner_count(piece.type),
                          static_cast<Index>(d - 1));
    }
    return piece;
  }

private:
  /// Up to elements_per_piece elements of one domain.
  struct Run {
    std::size_t domain, number;
  };
  using Pieces = std::vector<std::vector<Run>>;

  void search(std::size_t d, const Point &point, DomainSpace::Located &nearest) const {
    elements_[d].for_near(point, tolerance_, [&](std::size_t e) {
      const Box box = domains_[d]->box(e);
      const double allowed = std::min(tolerance_, largest_miss * box.diameter());
      if (!box.is_near(point, allowed))
        return;
      DomainSpace::Located located = domains_[d]->locate(e, point);
      const double rounding = 1e-8 * allowed;
      if (located.distance < rounding)
        located.distance = 0;
      if (!(located.distance <= std::min(allowed, nearest.distance + rounding)))
        return;
      if (located.distance < nearest.distance - rounding ||
          std::ranges::min(located.trace.index) < std::ranges::min(nearest.trace.index))
        nearest = std::move(located);
    });
  }

  /// Cuts large domains, and gathers small ones.
  Pieces group_runs(std::size_t first_domain, std::size_t end_domain) const {
    Pieces pieces;
    std::size_t room = 0;
    for (std::size_t d = first_domain; d < end_domain; ++d) {
      const std::size_t count = domains_[d]->element_count();
      for (std::size_t run = 0; run < run_count(count, elements_per_piece); ++run) {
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
    std::vector<Index> nodes = draw_submesh(membrane_, first, last, piece);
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
  std::vector<BoxTree> elements_; ///< Of each domain.
  BoxTree cells_;
  double tolerance_;
  Pieces bath_pieces_, cell_pieces_;
};

} // namespace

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

std::unique_ptr<SearchedSpace> make_space(std::vector<Domain> domains,
                                          std::vector<Index> first_unknown,
                                          MembraneSurface membrane, double diameter) {
  std::vector<std::unique_ptr<DomainSpace>> spaces;
  for (std::size_t d = 0; d < domains.size(); ++d)
    spaces.push_back(std::make_unique<LinearSpace>(std::move(domains[d]), first_unknown[d]));
  return make_space(std::move(spaces), std::move(membrane), {}, diameter);
}

} // namespace emi
