#include "tile_batches.h"

#include "dense.h"

#include <emi/parallel/loops.h>

#include <atomic>
#include <numeric>

namespace emi::network {
namespace {

/// A wide product costs about as much as this many single ones, and more for a large tile.
std::size_t fewest_in_batch(const TileKind &kind) {
  return std::clamp<std::size_t>(kind.ports / 4, 3, 12);
}

constexpr std::size_t block = Panels<float>::block;

template <typename T>
const Panels<T> &stiffness_of(const TileKind &kind) {
  if constexpr (std::is_same_v<T, float>)
    return kind.singles;
  else
    return kind.doubles;
}

/// x · y over some rows of lanes.
float dot(const Floats *x, const Floats *y, std::size_t rows) {
  Floats total = 0;
  for (std::size_t row = 0; row < rows; ++row)
    total += x[row] * y[row];
  return sum_of(total);
}

template <typename T>
T &lane_of(T &value, std::size_t) {
  return value;
}

template <typename T>
T &lane_of(Lanes<T> &values, std::size_t lane) {
  return values[lane];
}

} // namespace

std::optional<std::vector<TileKind>> make_tile_kinds(const Tiles &tiles,
                                                     std::span<const float> cell_load) {
  std::vector<std::vector<float>> loads(tiles.kinds.size());
  for (std::size_t k = 0; k < loads.size(); ++k)
    loads[k].assign(tiles.kinds[k].rows(), 0);
  for (std::size_t tile = 0; tile < tiles.size(); ++tile)
    for (std::size_t row = 0; const Index unknown : tiles.ports(tile)) {
      float &load = loads[tiles.kind[tile]][row++];
      load = load < 0 || unknown >= cell_load.size() || cell_load[unknown] < 0
                 ? -1
                 : std::max(load, cell_load[unknown]);
    }
  std::vector<std::size_t> example(tiles.kinds.size(), tiles.size());
  for (std::size_t tile = 0; tile < tiles.size(); ++tile)
    example[tiles.kind[tile]] = tile;
  std::vector<TileKind> kinds(tiles.kinds.size());
  std::vector<std::vector<Index>> mean_of(kinds.size());
  std::atomic<bool> is_possible = true;
  for_tasks(kinds.size(), [&](std::size_t k) {
    if (example[k] == tiles.size() || tiles.kinds[k].rows() == 0)
      return;
    const std::span<const Index> ports = tiles.ports(example[k]);
    for (const Index unknown : ports)
      mean_of[k].push_back(static_cast<Index>(
          std::ranges::find(ports, unknown - tiles.moment[unknown]) - ports.begin()));
    std::optional<TileKind> kind = make_tile_kind(tiles.kinds[k], mean_of[k], loads[k]);
    if (kind)
      kinds[k] = std::move(*kind);
    else
      is_possible = false;
  });
  // Tiles of one kind must have their moments in the same rows.
  for_chunks(tiles.size(), [&](std::size_t begin, std::size_t end) {
    for (std::size_t tile = begin; tile < end; ++tile)
      for (std::size_t row = 0; const Index unknown : tiles.ports(tile))
        if (tiles.ports(tile)[mean_of[tiles.kind[tile]][row++]] != unknown - tiles.moment[unknown])
          is_possible = false;
  });
  if (!is_possible)
    return {};
  return kinds;
}

TileBatches::TileBatches(std::initializer_list<const Tiles *> sets, std::vector<TileKind> kinds,
                         std::span<Index> slot_of)
    : kinds_(std::move(kinds)) {
  std::vector<std::vector<const Index *>> members(kinds_.size());
  for (std::size_t first_kind = 0; const Tiles *tiles : sets) {
    for (std::size_t tile = 0; tile < tiles->size(); ++tile)
      members[first_kind + tiles->kind[tile]].push_back(tiles->ports(tile).data());
    first_kind += tiles->kinds.size();
  }
  std::vector<Index> unknowns;
  for (Index k = 0; k < kinds_.size(); ++k) {
    const TileKind &kind = kinds_[k];
    for (std::span rest = members[k]; !rest.empty() && kind.ports > 0;) {
      const bool is_wide = rest.size() >= fewest_in_batch(kind);
      const std::size_t count = is_wide ? std::min(rest.size(), lane_count) : 1;
      const Batch batch{k, centres_, static_cast<std::uint16_t>(count), is_wide};
      const std::size_t rows = rows_of(batch, kind.ports);
      unknowns.assign(rows * lane_count, no_index);
      for (std::size_t lane = 0; lane < count; ++lane)
        for (std::size_t i = 0; i < kind.ports; ++i)
          unknowns[is_wide ? i * lane_count + lane : i] = rest[lane][kind.row[i]];
      ports_.add_batch(unknowns, slot_of,
                       static_cast<double>(kind.ports * (is_wide ? rows / 2 : 2 * rows + 4)));
      batches_.push_back(batch);
      centres_ += static_cast<Index>(count * kind.stars);
      rest = rest.subspan(count);
    }
  }
  tally_ = Tally(batches_.size());
}

void TileBatches::get_stars(std::size_t b, Stars &stars) const {
  const Batch &batch = batches_[b];
  const TileKind &kind = kinds_[batch.kind];
  const auto each = static_cast<Index>(kind.stars);
  stars.first_centre = batch.first_centre;
  stars.centres = batch.tiles * each;
  stars.legs.clear();
  stars.braces.clear();
  ports_.for_ports(b, [&](std::size_t at, Index slot) {
    const std::size_t i = batch.is_wide ? at / lane_count : at;
    const std::size_t lane = batch.is_wide ? at % lane_count : 0;
    stars.legs.push_back({slot,
                          i < kind.means
                              ? static_cast<Index>(batch.first_centre + lane * each + kind.star[i])
                              : no_index,
                          kind.leg[i]});
  });
  for (Index first = batch.first_centre; first < batch.first_centre + stars.centres; first += each)
    for (Index from = 0; from < each; ++from)
      for (Index to = 0; to < each; ++to)
        if (from != to)
          stars.braces.push_back({first + from, first + to, kind.braces[packed(from, to)]});
}

template <typename T, typename Body>
void TileBatches::as_ports(const Batch &batch, Lanes<T> *x, Lanes<T> *y, const Body &body) {
  if (batch.is_wide)
    body(x, y);
  else
    body(x->data(), y->data());
}

/// Potentials count from the first port's, and that port takes what current the others leave: so a
/// constant costs no accuracy, and no current is lost.
template <typename T>
void TileBatches::multiply(const Batch &batch, Lanes<T> *x_lanes, Lanes<T> *y_lanes) const {
  const TileKind &kind = kinds_[batch.kind];
  as_ports(batch, x_lanes, y_lanes, [&]<typename V>(V *x, V *y) {
    const V origin = x[0];
    for (std::size_t i = 0; i < kind.means; ++i)
      x[i] -= origin;
    stiffness_of<T>(kind).multiply(x, y);
    V rest = 0;
    for (std::size_t i = 1; i < kind.means; ++i)
      rest -= y[i];
    y[0] = rest;
  });
}

template <typename T, typename Body>
void TileBatches::add_to(T *sum, const Body &body) const {
  ports_.share_out([&](std::size_t begin, std::size_t end) {
    std::vector<Lanes<T>> x(ports_.most_rows() + block), y(x.size());
    Ports::Adder adder(ports_, begin, sum);
    for (std::size_t b = begin; b < end; ++b) {
      const Rows rows = body(b, kinds_[batches_[b].kind], x.data(), y.data());
      if (rows.first < rows.end)
        adder.add(b, y.data(), rows.first, rows.end);
    }
    adder.finish();
  });
}

void TileBatches::start_residual(const double *u, double *r) const {
  add_to(r, [&](std::size_t b, const TileKind &, Doubles *x, Doubles *y) {
    ports_.clear(b, r);
    ports_.gather(b, u, x);
    for (std::size_t row = 0; row < ports_.rows(b); ++row)
      x[row] = 0 - x[row];
    multiply(batches_[b], x, y);
    return Rows{};
  });
}

Measure TileBatches::apply(const float *from, float *to) {
  add_to(to, [&](std::size_t b, const TileKind &, Floats *x, Floats *y) {
    ports_.clear(b, to);
    ports_.gather(b, from, x);
    Floats largest = 0;
    for (std::size_t row = 0; row < ports_.rows(b); ++row)
      largest = larger(largest, x[row]);
    multiply(batches_[b], x, y);
    tally_.set(b, dot(x, y, ports_.rows(b)), largest_of(largest));
    return Rows{};
  });
  return tally_.sum();
}

Measure TileBatches::to_centres(const float *t, float *z, float *currents) {
  add_to(z, [&](std::size_t b, const TileKind &kind, Floats *x, Floats *y) {
    const Batch &batch = batches_[b];
    ports_.clear(b, z);
    ports_.gather(b, t, x);
    as_ports(batch, x, y, [&]<typename V>(const V *from, V *to) {
      kind.collection.multiply(from, to);
      for (std::size_t star = 0; star < kind.stars; ++star)
        for (std::size_t lane = 0; lane < batch.tiles; ++lane)
          currents[batch.first_centre + lane * kind.stars + star] = lane_of(to[star], lane);
      kind.response.multiply(from, to);
    });
    tally_.set(b, dot(x, y, ports_.rows(b)));
    return Rows{};
  });
  return tally_.sum();
}

void TileBatches::from_centres(const float *potentials, float *z) const {
  add_to(z, [&](std::size_t b, const TileKind &kind, Floats *x, Floats *y) {
    const Batch &batch = batches_[b];
    as_ports(batch, x, y, [&]<typename V>(V *centre, V *to) {
      for (std::size_t star = 0; star < kind.stars; ++star)
        for (std::size_t lane = 0; lane < batch.tiles; ++lane)
          lane_of(centre[star], lane) = potentials[batch.first_centre + lane * kind.stars + star];
      kind.reach.multiply(centre, to);
    });
    return Rows{.first = batch.is_wide ? kind.inner : 0};
  });
}

void TileBatches::extend(const float *z, float *p) const {
  add_to(p, [&](std::size_t b, const TileKind &kind, Floats *x, Floats *y) {
    if (kind.inner == 0)
      return Rows{.end = 0};
    ports_.gather(b, z, x);
    as_ports(batches_[b], x, y,
             [&](const auto *from, auto *to) { kind.extension.multiply(from, to); });
    return Rows{.end = rows_of(batches_[b], kind.inner)};
  });
}

void TileBatches::fold(float *r) const {
  add_to(r, [&](std::size_t b, const TileKind &kind, Floats *x, Floats *y) {
    if (kind.inner == 0)
      return Rows{.end = 0};
    ports_.gather(b, r, x, rows_of(batches_[b], kind.inner));
    as_ports(batches_[b], x, y,
             [&](const auto *from, auto *to) { kind.folding.multiply(from, to); });
    return Rows{.first = batches_[b].is_wide ? kind.inner : 0};
  });
}

} // namespace emi::network
