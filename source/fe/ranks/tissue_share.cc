#include "tissue_share.h"

#include "elements/submesh.h"
#include "partition.h"

#include <emi/parallel/loops.h>

#include <algorithm>
#include <map>

namespace emi {
namespace {

constexpr auto membrane = static_cast<std::size_t>(Region::membrane);
constexpr auto extracellular = static_cast<std::size_t>(Region::extracellular);

template <typename T>
std::vector<T> entries_at(const std::vector<T> &values, std::span<const Index> places) {
  std::vector<T> entries;
  entries.reserve(places.size());
  for (const Index place : places)
    entries.push_back(values[place]);
  return entries;
}

/// The place of a number in an ascending list that has it.
Index place_in(std::span<const Index> list, std::size_t number) {
  return static_cast<Index>(std::ranges::lower_bound(list, number) - list.begin());
}

/// These rows of a trace, in its own form.
Trace rows_of(const Trace &trace, std::span<const Index> rows) {
  if (trace.start.empty())
    return {entries_at(trace.index, rows)};
  Trace part{.start = {0}};
  for (const Index row : rows) {
    trace.for_terms(row, [&](Index entry, double weight) {
      part.index.push_back(entry);
      part.weight.push_back(weight);
    });
    part.start.push_back(part.index.size());
  }
  return part;
}

Piece part_of(const Piece &piece, std::span<const Index> elements) {
  const std::size_t count = corner_count(piece.type);
  std::vector<Index> corners, components;
  for (const Index e : elements) {
    corners.insert(corners.end(), &piece.corners[e * count], &piece.corners[e * count] + count);
    if (piece.current.size() > 0)
      components.insert(components.end(), {3 * e, 3 * e + 1, 3 * e + 2});
  }
  ExtractedMesh part = cut_out(piece.type, piece.nodes, std::move(corners));
  return {piece.type,
          std::move(part.nodes),
          std::move(part.corners),
          piece.cell.empty() ? piece.cell : entries_at(piece.cell, elements),
          rows_of(piece.values, part.parent_node),
          rows_of(piece.current, components)};
}

/// Calls visit(unknown) for each term of a share's traces that reads the tissue's unknowns.
template <typename Visit>
void for_read_unknowns(TissueShare &share, const Visit &visit) {
  std::ranges::for_each(share.tissue.interface.inner.index, visit);
  std::ranges::for_each(share.tissue.interface.outer.index, visit);
  for (std::size_t region = 0; region < share.drawing.size(); ++region)
    if (region != membrane)
      for (Piece &piece : share.drawing[region]) {
        std::ranges::for_each(piece.values.index, visit);
        std::ranges::for_each(piece.current.index, visit);
      }
}

void transfer_trace(Trace &trace, const Channel &channel) {
  channel.lists(trace.index, trace.start, trace.weight);
}

void transfer_matrix(SparseMatrix &matrix, const Channel &channel) {
  channel.values(matrix.columns);
  channel.lists(matrix.start, matrix.column, matrix.value);
}

} // namespace

void TissueShare::transfer(const Channel &channel) {
  Interface &interface = tissue.interface;
  channel.values(tissue.dimension, interface.membrane_points, counts, all_points);
  channel.lists(tissue.cells, interface.area, interface.position, interface.cell,
                interface.neighbour, bath.fixed, bath.fixed_position, cell_rank, unknowns, points,
                owner);
  channel.each(tissue.shapes, [&](SparseMatrix &shape) { transfer_matrix(shape, channel); });
  transfer_trace(interface.inner, channel);
  transfer_trace(interface.outer, channel);
  channel.each(interface.surfaces, [&](Interface::TaggedSurface &surface) {
    channel.values(surface.tag);
    channel.lists(surface.points, surface.area);
  });
  channel.each(interface.fields,
               [&](NamedField &field) { channel.lists(field.name, field.values); });
  transfer_matrix(bath.matrix, channel);
  channel.each(bath.pockets,
               [&](Bath::Pocket &pocket) { channel.lists(pocket.unknowns, pocket.volume); });
  for (std::vector<Piece> &pieces : drawing)
    channel.each(pieces, [&](Piece &piece) {
      channel.values(piece.type);
      channel.lists(piece.nodes, piece.corners, piece.cell);
      transfer_trace(piece.values, channel);
      transfer_trace(piece.current, channel);
    });
}

TissueDealer::TissueDealer(const Tissue &whole, int ranks)
    : whole_(whole), first_in_bath_(whole.intracellular_unknowns()),
      bath_matrix_(whole.bath->matrix()), cell_rank_(whole.cells.size()) {
  for (const Region region : {Region::membrane, Region::intracellular, Region::extracellular}) {
    std::vector<Piece> &pieces = drawing_[static_cast<std::size_t>(region)];
    pieces.resize(whole.space->piece_count(region));
    for_tasks(pieces.size(), [&](std::size_t k) { pieces[k] = whole.space->piece(region, k); });
  }
  choose_owners(ranks);
}

TissueShare TissueDealer::share(int rank) const {
  TissueShare share{.tissue = {.dimension = whole_.dimension},
                    .drawing = drawing_of(rank),
                    .cell_rank = cell_rank_,
                    .counts = whole_counts(whole_),
                    .all_points = whole_.interface.size()};
  take_interface(rank, share);
  for (Piece &piece : share.drawing[membrane])
    for (Index &point : piece.values.index)
      point = place_in(share.points, point);
  const std::vector<Index> local = number_unknowns(rank, share);
  for_read_unknowns(share, [&](Index &unknown) { unknown = local[unknown]; });
  take_cells(rank, share);
  share.bath = bath_of(rank, share, local);
  return share;
}

/// A membrane point costs about as much as an unknown in the cell.
void TissueDealer::choose_owners(int ranks) {
  const Interface &interface = whole_.interface;
  std::vector<Load> cells, bath(whole_.bath->size);
  for (const Cell &cell : whole_.cells)
    cells.push_back({rounded(cell.centroid), static_cast<float>(whole_.shapes[cell.shape].rows()),
                     static_cast<Index>(cells.size())});
  for (std::size_t p = 0; p < interface.membrane_points; ++p)
    ++cells[interface.cell[p]].cost;

  // An unknown of the bath lies near any drawn node that reads it.
  for (std::size_t k = 0; k < bath.size(); ++k)
    bath[k].number = static_cast<Index>(first_in_bath_ + k);
  for (const Piece &piece : drawing_[extracellular])
    for (std::size_t node = 0; node < piece.nodes.size(); ++node)
      piece.values.for_terms(node, [&](Index unknown, double) {
        bath[unknown - first_in_bath_].centre = rounded(piece.nodes[node]);
      });

  owner_.resize(whole_.size());
  bisect(cells, BathLoads{bath, owner_}, 0, ranks, cell_rank_);
  for (std::size_t c = 0; c < whole_.cells.size(); ++c)
    std::fill_n(&owner_[whole_.cells[c].first_unknown], whole_.shapes[whole_.cells[c].shape].rows(),
                cell_rank_[c]);
}

void TissueDealer::take_interface(int rank, TissueShare &share) const {
  const Interface &all = whole_.interface;
  Interface &own = share.tissue.interface;
  for (Index p = 0; p < all.size(); ++p) {
    const bool is_disc = p >= all.membrane_points;
    const Index other = is_disc ? all.neighbour[p - all.membrane_points] : all.cell[p];
    if (cell_rank_[all.cell[p]] != rank && cell_rank_[other] != rank)
      continue;
    share.points.push_back(p);
    if (is_disc)
      own.neighbour.push_back(other);
  }
  own.membrane_points = share.points.size() - own.neighbour.size();
  own.area = entries_at(all.area, share.points);
  own.position = entries_at(all.position, share.points);
  own.cell = entries_at(all.cell, share.points);
  own.inner = rows_of(all.inner, share.points);
  own.outer = rows_of(all.outer, share.points);
  for (const NamedField &field : all.fields)
    own.fields.push_back({field.name, entries_at(field.values, share.points)});
  for (const Interface::TaggedSurface &surface : all.surfaces) {
    own.surfaces.push_back({surface.tag});
    for (std::size_t k = 0; k < surface.points.size(); ++k)
      if (std::ranges::binary_search(share.points, surface.points[k])) {
        own.surfaces.back().points.push_back(place_in(share.points, surface.points[k]));
        own.surfaces.back().area.push_back(surface.area[k]);
      }
  }
}

/// An element of the bath goes with the first unknown that it reads.
Drawing TissueDealer::drawing_of(int rank) const {
  Drawing drawing;
  for (std::size_t region = 0; region < drawing.size(); ++region)
    for (const Piece &piece : drawing_[region]) {
      const Trace &values = piece.values;
      const std::size_t count = corner_count(piece.type);
      std::vector<Index> elements;
      for (Index e = 0; e < piece.corners.size() / count; ++e) {
        const Index node = piece.corners[e * count];
        const Index read = values.index[values.start.empty() ? node : values.start[node]];
        if ((region == extracellular ? owner_[read] : cell_rank_[piece.cell[e]]) == rank)
          elements.push_back(e);
      }
      if (!elements.empty())
        drawing[region].push_back(part_of(piece, elements));
    }
  return drawing;
}

std::vector<Index> TissueDealer::number_unknowns(int rank, TissueShare &share) const {
  const auto is_own = [&](std::size_t unknown) { return owner_[unknown] == rank; };
  std::vector<bool> is_read(whole_.size());
  for_read_unknowns(share, [&](Index unknown) { is_read[unknown] = true; });
  for (std::size_t row = 0; row < bath_matrix_.rows(); ++row)
    if (is_own(first_in_bath_ + row))
      for (std::size_t k = bath_matrix_.start[row]; k < bath_matrix_.start[row + 1]; ++k)
        is_read[first_in_bath_ + bath_matrix_.column[k]] = true;

  for (Index unknown = 0; unknown < is_read.size(); ++unknown)
    if (is_own(unknown) || is_read[unknown])
      share.unknowns.push_back(unknown);
  std::stable_partition(std::ranges::lower_bound(share.unknowns, first_in_bath_),
                        share.unknowns.end(), is_own);
  share.owner = entries_at(owner_, share.unknowns);
  std::vector<Index> local(whole_.size(), no_index);
  for (Index k = 0; k < share.unknowns.size(); ++k)
    local[share.unknowns[k]] = k;
  return local;
}

void TissueDealer::take_cells(int rank, TissueShare &share) const {
  // A shape is known by its number if the cell is this rank's, and else by its count of ghosts.
  std::map<std::pair<bool, std::size_t>, Index> shape_of;
  std::vector<SparseMatrix> &shapes = share.tissue.shapes;
  Index next = 0;
  for (std::size_t c = 0; c < whole_.cells.size(); ++c) {
    Cell &cell = share.tissue.cells.emplace_back(whole_.cells[c]);
    const SparseMatrix &shape = whole_.shapes[cell.shape];
    const std::size_t end = cell.first_unknown + shape.rows();
    cell.first_unknown = next;
    while (next < share.unknowns.size() && share.unknowns[next] < end)
      ++next;
    const std::size_t size = next - cell.first_unknown;
    const bool is_own = cell_rank_[c] == rank;
    const auto [found, is_new] =
        shape_of.try_emplace({is_own, is_own ? cell.shape : size}, shapes.size());
    if (is_new)
      shapes.push_back(is_own ? shape : SparseMatrix{size, std::vector<std::size_t>(size + 1)});
    cell.shape = found->second;
  }
}

BathShare TissueDealer::bath_of(int rank, const TissueShare &share,
                                std::span<const Index> local) const {
  const auto first = static_cast<Index>(share.tissue.intracellular_unknowns());
  const std::size_t size = share.unknowns.size() - first;
  std::vector<Triplet> entries;
  for (Index row = 0; row < size && share.owner[first + row] == rank; ++row) {
    const std::size_t from = share.unknowns[first + row] - first_in_bath_;
    for (std::size_t k = bath_matrix_.start[from]; k < bath_matrix_.start[from + 1]; ++k)
      entries.push_back(
          {row, local[first_in_bath_ + bath_matrix_.column[k]] - first, bath_matrix_.value[k]});
  }
  BathShare bath{from_triplets(size, size, entries)};

  // Those of a list of the whole bath's unknowns that the share has, each with its place in the
  // list.
  const auto here = [&](std::span<const Index> list) {
    std::vector<std::pair<Index, std::size_t>> found;
    for (std::size_t k = 0; k < list.size(); ++k)
      if (const Index unknown = local[first_in_bath_ + list[k]]; unknown != no_index)
        found.emplace_back(unknown - first, k);
    std::ranges::sort(found);
    return found;
  };
  for (const auto &[unknown, k] : here(whole_.bath->fixed)) {
    bath.fixed.push_back(unknown);
    bath.fixed_position.push_back(whole_.bath->fixed_position[k]);
  }
  for (const Bath::Pocket &pocket : whole_.bath->pockets) {
    Bath::Pocket &part = bath.pockets.emplace_back();
    for (const auto &[unknown, k] : here(pocket.unknowns)) {
      part.unknowns.push_back(unknown);
      part.volume.push_back(share.owner[first + unknown] == rank ? pocket.volume[k] : 0);
    }
  }
  return bath;
}

} // namespace emi
