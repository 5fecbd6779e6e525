// With j the currents that leave a cell, s those that electrodes inject and G its resistances, the
// potentials inside are c + G (s - j) for some constant c. They are also x + e + R j, with x
// outside the interface, and R and e the resistance and the battery of the step's law. So
//     (G + R) j = c - (x + e - G s),   sum of j = sum of s.
// G + R is well conditioned from a clamp, where R vanishes, to a closed disc, where it is vast.

#include "cell_batches.h"

#include "dense.h"

#include <emi/parallel/loops.h>
#include <emi/tissue/distribution.h>

#include <atomic>
#include <cassert>
#include <map>

namespace emi::network {
namespace {

/// The work of eliminating a cell grows as the cube of its rows.
constexpr std::size_t most_small_rows = 48;
/// Stands for an open circuit, at a closed disc and at a row or lane that is no port.
constexpr double least_weight = 1e-14;

/// Asks for what follows a batch's part of an array by a few batches, since the processor loses
/// track of so many streams.
template <typename T>
void look_ahead(const Buffer<T> &array, std::size_t first, std::size_t count) {
  constexpr std::size_t line = 64 / sizeof(T);
  const std::size_t end = std::min(array.size(), first + 4 * count);
  for (std::size_t k = first + 3 * count; k < end; k += line)
    __builtin_prefetch(&array[k]);
}

/// A leg's resistance is that from its port to all ports, as it would be in a true star.
std::vector<double> fit_legs(std::span<const double> stiffness, std::span<const double> resistance,
                             std::size_t n) {
  std::vector<double> share(n), to_all(n), legs(n);
  if (n == 1)
    return legs;
  double total = 0, among_all = 0;
  for (std::size_t i = 0; i < n; ++i)
    total += share[i] = stiffness[packed(i, i)];
  for (std::size_t i = 0; i < n; ++i) {
    for (std::size_t j = 0; j < n; ++j)
      to_all[i] += resistance[packed(i, j)] * share[j] / total;
    among_all += to_all[i] * share[i] / total;
  }
  for (std::size_t i = 0; i < n; ++i)
    legs[i] = (resistance[packed(i, i)] - 2 * to_all[i] + among_all) / (1 - share[i] / total);
  return legs;
}

} // namespace

std::optional<std::vector<CellKind>> make_cell_kinds(const Tissue &tissue) {
  // A neuron's matrix is sparse, and is best served by a sparse factor.
  constexpr std::size_t most_rows = 1000, spare_entries = 3'000'000, most_fill = 4;
  std::vector<bool> is_used(tissue.shapes.size());
  std::size_t dense = 0, sparse = 0;
  for (std::size_t c = 0; c < tissue.cells.size(); ++c)
    if (owns_cell(tissue, c)) {
      const SparseMatrix &shape = tissue.shapes[tissue.cells[c].shape];
      if (shape.rows() == 0 || shape.rows() > most_rows)
        return {};
      dense += shape.rows() * shape.rows();
      sparse += shape.value.size();
      is_used[tissue.cells[c].shape] = true;
    }
  if (dense > most_fill * sparse + spare_entries)
    return {};

  std::vector<CellKind> kinds(tissue.shapes.size());
  std::atomic<bool> is_possible = true;
  for_tasks(kinds.size(), [&](std::size_t k) {
    if (!is_used[k])
      return;
    const SparseMatrix &shape = tissue.shapes[k];
    const std::size_t n = shape.rows();
    std::vector<double> stiffness(triangle(n));
    for (std::size_t i = 0; i < n; ++i)
      for (std::size_t e = shape.start[i]; e < shape.start[i + 1] && shape.column[e] <= i; ++e)
        stiffness[packed(i, shape.column[e])] = shape.value[e];
    if (n > most_small_rows)
      kinds[k].is_large = true;
    else if (const auto resistance = resistances_of(stiffness, n, n))
      kinds[k] = {*resistance, fit_legs(stiffness, *resistance, n)};
    else
      is_possible = false;
  });
  if (!is_possible)
    return {};
  return kinds;
}

std::vector<float> find_cell_loads(const Tissue &tissue, std::span<const CellKind> kinds) {
  const Interface &interface = tissue.interface;
  std::vector<float> load(tissue.bath->size); // At first one more, so that ghosts add up.
  for (std::size_t p = 0; p < interface.membrane_points; ++p) {
    const Cell &cell = tissue.cells[interface.cell[p]];
    const CellKind &kind = kinds[cell.shape];
    const double leg =
        kind.is_large ? 0 : kind.leg_resistance[interface.inner.index[p] - cell.first_unknown];
    // At a large cell the bath meets the law alone, whose weight has no bound.
    load[interface.outer.index[p] - tissue.intracellular_unknowns()] =
        kind.is_large ? 1e30F : static_cast<float>(1 + (leg > 0 ? 1 / leg : 0));
  }
  if (tissue.distribution)
    tissue.distribution->bath_halo.collect_ghosts(load.data());
  for (float &value : load)
    value -= 1;
  return load;
}

Tiles find_large_cells(const Tissue &tissue, std::span<const CellKind> kinds) {
  Tiles large{.start = {0}};
  std::map<Index, Index> kind_of;
  auto next = static_cast<Index>(tissue.bath->size + tissue.interface.neighbour.size());
  for (const Cell &cell : tissue.cells)
    if (kinds[cell.shape].is_large) {
      const auto [found, is_new] = kind_of.try_emplace(cell.shape, large.kinds.size());
      if (is_new)
        large.kinds.push_back(tissue.shapes[cell.shape]);
      large.kind.push_back(found->second);
      for (std::size_t row = 0; row < tissue.shapes[cell.shape].rows(); ++row)
        large.unknowns.push_back(next++);
      large.start.push_back(large.unknowns.size());
    }
  large.moment.resize(large.size() > 0 ? next : 0);
  return large;
}

std::vector<Index> CellBatches::place_lanes(std::span<const CellKind> kinds,
                                            std::span<const Index> kind_of) {
  cells_ = kind_of.size();
  std::vector<Index> places;
  std::map<std::array<Index, lane_count>, std::size_t> table_of;
  std::size_t rows = 0, pairs = 0;
  for (std::size_t first = 0; first < cells_; first += lane_count) {
    const std::span lanes = kind_of.subspan(first, lanes_of(batches_.size()));
    std::array<Index, lane_count> key;
    key.fill(no_index);
    std::size_t n = 0;
    for (std::size_t lane = 0; lane < lanes.size(); ++lane) {
      key[lane] = lanes[lane];
      n = std::max(n, kinds[lanes[lane]].leg_resistance.size());
      places.push_back(static_cast<Index>(rows * lane_count + lane));
    }
    const auto [found, is_new] = table_of.try_emplace(key, table_.size());
    const Batch batch{n, rows, pairs, found->second, found->second + triangle(n)};
    if (is_new)
      table_.resize(batch.leg_resistances + n, 0);
    for (std::size_t lane = 0; is_new && lane < lanes.size(); ++lane) {
      for (std::size_t k = batch.resistances; const double value : kinds[key[lane]].resistance)
        table_[k++][lane] = value;
      for (std::size_t k = batch.leg_resistances;
           const double value : kinds[key[lane]].leg_resistance)
        table_[k++][lane] = value;
    }
    batches_.push_back(batch);
    rows += n;
    pairs += triangle(n - 1);
  }
  own_places_ = rows * lane_count;
  point_ = Buffer<Index>(own_places_);
  quarters_ = Buffer<std::int8_t>(own_places_);
  series_resistance_ = Buffer<Floats>(rows);
  leg_ = Buffer<Floats>(rows);
  conductance_ = Buffer<Floats>(pairs);
  tally_ = Tally(batches_.size());
  return places;
}

CellBatches::CellBatches(const Tissue &tissue, std::vector<CellKind> kinds,
                         std::span<Index> slot_of, Index first_slot, Index first_centre)
    : membrane_points_(tissue.interface.membrane_points), first_centre_(first_centre),
      first_place_(tissue.cells.size(), no_index), ports_(first_slot) {
  const Interface &interface = tissue.interface;
  const auto rows_of = [&](Index cell) { return tissue.shapes[tissue.cells[cell].shape].rows(); };
  const auto is_large = [&](Index cell) { return kinds[tissue.cells[cell].shape].is_large; };
  // visit(point, cell, row, quarters), for the sides of points in this rank's cells.
  const auto for_sides = [&](const auto &visit) {
    for (std::size_t p = 0; p < interface.size(); ++p) {
      const auto side = [&](Index cell, Index unknown, int quarters) {
        if (owns_cell(tissue, cell))
          visit(p, cell, unknown - tissue.cells[cell].first_unknown, quarters);
      };
      side(interface.cell[p], interface.inner.index[p], p < membrane_points_ ? 4 : 2);
      if (p >= membrane_points_)
        side(interface.neighbour[p - membrane_points_], interface.outer.index[p], -2);
    }
  };

  // The lanes are the small cells, shape by shape, and then the laws at the large cells' ports.
  std::vector<std::vector<Index>> members(kinds.size());
  for (Index c = 0; c < tissue.cells.size(); ++c)
    if (owns_cell(tissue, c) && !is_large(c))
      members[tissue.cells[c].shape].push_back(c);
  std::ranges::stable_sort(members, std::greater<>(), [&](const auto &cells) {
    return cells.empty() ? 0 : rows_of(cells[0]);
  });
  std::vector<Index> kind_of;
  for (const std::vector<Index> &cells : members)
    for (const Index cell : cells)
      kind_of.push_back(tissue.cells[cell].shape);
  for_sides([&](std::size_t, Index cell, Index, int) {
    if (is_large(cell))
      kind_of.push_back(static_cast<Index>(kinds.size()));
  });
  kinds.push_back({{0, 0, 0}, {0, 0}});
  const std::vector<Index> places = place_lanes(kinds, kind_of);
  auto next = places.begin();
  for (const std::vector<Index> &cells : members)
    for (const Index cell : cells)
      first_place_[cell] = *next++;
  std::size_t end = own_places_;
  for (const bool large : {true, false})
    for (Index c = 0; c < tissue.cells.size(); ++c)
      if (first_place_[c] == no_index && is_large(c) == large) {
        first_place_[c] = static_cast<Index>(end);
        end += rows_of(c);
      }
  potential = Buffer<double>(end);

  const std::size_t first_in_bath = tissue.intracellular_unknowns();
  const std::size_t first_large = tissue.bath->size + interface.neighbour.size();
  std::vector<Index> unknowns(own_places_, no_index);
  for_sides([&](std::size_t p, Index cell, Index row, int quarters) {
    const auto join = [&](std::size_t at, int share, std::size_t unknown) {
      assert(quarters_[at] == 0);
      point_[at] = static_cast<Index>(p);
      quarters_[at] = static_cast<std::int8_t>(share);
      unknowns[at] = static_cast<Index>(unknown);
    };
    const std::size_t outside = p < membrane_points_ ? interface.outer.index[p] - first_in_bath
                                                     : tissue.bath->size + p - membrane_points_;
    if (!is_large(cell))
      return join(place(cell, row), quarters, outside);
    join(*next, quarters / 2, outside);
    join(*next++ + lane_count, -quarters / 2, first_large + place(cell, row) - own_places_);
  });
  for (const Batch &batch : batches_)
    ports_.add_batch(
        std::span(unknowns).subspan(batch.first_row * lane_count, batch.rows * lane_count), slot_of,
        static_cast<double>(batch.rows * batch.rows * (16 + batch.rows)) / 8);
}

void CellBatches::set_legs(const std::function<double(std::size_t)> &weight) {
  ports_.share_out([&](std::size_t begin, std::size_t end) {
    for (std::size_t b = begin; b < end; ++b)
      ports_.for_ports(b, [&, &batch = batches_[b]](std::size_t k, Index) {
        const std::size_t at = batch.first_row * lane_count + k, lane = k % lane_count;
        const double series =
            std::abs(quarters_[at]) / (4 * std::max(weight(point_[at]), least_weight));
        leg_[at / lane_count][lane] =
            static_cast<float>(1 / (series + table_[batch.leg_resistances + k / lane_count][lane]));
      });
  });
}

void CellBatches::get_stars(std::size_t b, Stars &stars) const {
  stars.first_centre = static_cast<Index>(first_centre_ + b * lane_count);
  stars.centres = static_cast<Index>(lanes_of(b));
  stars.legs.clear();
  stars.braces.clear();
  ports_.for_ports(b, [&](std::size_t k, Index slot) {
    stars.legs.push_back({slot, static_cast<Index>(stars.first_centre + k % lane_count),
                          leg_[batches_[b].first_row + k / lane_count][k % lane_count]});
  });
}

struct CellBatches::Scratch {
  explicit Scratch(std::size_t n)
      : matrix(triangle(n)), outside(n), series(n), share(n), current(n) {}
  std::vector<Doubles> matrix, outside, series, share, current;
};

/// From the potentials `outside`, finds `current`. Returns the largest of those at a membrane.
Floats CellBatches::solve(std::size_t b, const StepProblem &problem,
                          std::span<const Injection> injected, Scratch &scratch) {
  const Batch &batch = batches_[b];
  const std::size_t n = ports_.rows(b), first = batch.first_row * lane_count;
  const Doubles *resistance = &table_[batch.resistances];
  Doubles *a = scratch.matrix.data(), *x = scratch.outside.data(), *j = scratch.current.data();
  auto *inside = reinterpret_cast<Doubles *>(&potential[first]);
  std::copy_n(resistance, triangle(n), a);
  look_ahead(conductance_, batch.first_pair, triangle(n - 1));
  look_ahead(series_resistance_, batch.first_row, n);
  look_ahead(potential, first, n * lane_count);
  look_ahead(point_, first, n * lane_count);

  const auto membrane_points = static_cast<Index>(membrane_points_);
  Doubles largest = 0;
  for (std::size_t i = 0; i < n; ++i) {
    const Index *point = &point_[first + i * lane_count];
    const std::int8_t *quarters = &quarters_[first + i * lane_count];
    Doubles part, is_bath;
#pragma omp simd
    for (std::size_t lane = 0; lane < lane_count; ++lane) {
      const std::int32_t share = quarters[lane];
      part[lane] = 0.25 * share;
      is_bath[lane] = (share > 0) & (point[lane] < membrane_points);
    }
    const Doubles is_port = Doubles::combine(
        part, 0, [](auto own, auto zero) { return own != zero ? zero + 1 : zero; });
    const Doubles inverse =
        1 / larger(least_weight, is_port * Doubles::gather(problem.weight.data(), point));
    const Doubles series = larger(1 - is_port, part) * inverse;
    largest = larger(largest, is_bath * x[i]);
    x[i] += part * Doubles::gather(problem.drive.data(), point) * inverse;
    inside[i] = x[i];
    scratch.series[i] = series;
    series_resistance_[batch.first_row + i] = converted<float>(series);
    a[packed(i, i)] += series;
  }
  to_conductances(a, n, scratch.share.data());

  std::fill_n(j, n, Doubles(0));
  for (auto at = std::ranges::lower_bound(injected, first, {}, &Injection::first);
       at != injected.end() && at->first < first + n * lane_count; ++at)
    for (std::size_t i = 0, lane = at->first % lane_count; i < n; ++i) {
      x[i][lane] -= resistance[packed(i, (at->first - first) / lane_count)][lane] * at->second;
      j[i][lane] += scratch.share[i][lane] * at->second;
    }
  Floats *rounded = conductance_.data() + batch.first_pair;
  for (std::size_t i = 1; i < n; ++i) {
    Doubles own = j[i];
    for (std::size_t k = 0; k < i; ++k) {
      const Doubles flow = a[triangle(i) + k] * (x[i] - x[k]);
      own -= flow;
      j[k] += flow;
      *rounded++ = converted<float>(a[triangle(i) + k]);
    }
    j[i] = own;
  }
  for (std::size_t i = 0; i < n; ++i)
    inside[i] += scratch.series[i] * j[i];
  return converted<float>(largest);
}

double CellBatches::add_residual(const StepProblem &problem, std::span<const Injection> injected,
                                 const double *u, double *r) {
  ports_.share_out([&](std::size_t begin, std::size_t end) {
    Scratch scratch(ports_.most_rows());
    Ports::Adder adder(ports_, begin, r);
    for (std::size_t b = begin; b < end; ++b) {
      ports_.clear(b, r);
      ports_.gather(b, u, scratch.outside.data());
      tally_.set(b, 0, largest_of(solve(b, problem, injected, scratch)));
      adder.add(b, scratch.current.data());
    }
    adder.finish();
  });
  return tally_.sum().largest;
}

void CellBatches::conduct(std::size_t b, const Floats *x, Floats *y) const {
  const Floats *conductance = conductance_.data() + batches_[b].first_pair;
  const std::size_t n = ports_.rows(b);
  look_ahead(conductance_, batches_[b].first_pair, triangle(n - 1));
  look_ahead(series_resistance_, batches_[b].first_row, n);
  for (std::size_t i = 0; i < n; ++i) {
    const Floats here = x[i];
    Floats own = 0;
    for (std::size_t k = 0; k < i; ++k) {
      const Floats flow = *conductance++ * (here - x[k]);
      own += flow;
      y[k] -= flow;
    }
    y[i] = own;
  }
}

void CellBatches::follow(const float *change) {
  ports_.share_out([&](std::size_t begin, std::size_t end) {
    std::vector<Floats> x(ports_.most_rows()), y(x.size());
    for (std::size_t b = begin; b < end; ++b) {
      const std::size_t first = batches_[b].first_row;
      ports_.gather(b, change, x.data());
      look_ahead(potential, first * lane_count, ports_.rows(b) * lane_count);
      conduct(b, x.data(), y.data());
      auto *inside = reinterpret_cast<Doubles *>(&potential[first * lane_count]);
      for (std::size_t i = 0; i < ports_.rows(b); ++i)
        inside[i] += converted<double>(x[i] - series_resistance_[first + i] * y[i]);
    }
  });
}

Measure CellBatches::apply(const float *from, float *to) {
  ports_.share_out([&](std::size_t begin, std::size_t end) {
    std::vector<Floats> x(ports_.most_rows()), y(x.size());
    Ports::Adder adder(ports_, begin, to);
    for (std::size_t b = begin; b < end; ++b) {
      ports_.clear(b, to);
      ports_.gather(b, from, x.data());
      conduct(b, x.data(), y.data());
      const Floats *series = &series_resistance_[batches_[b].first_row];
      const Floats origin = x[0] - series[0] * y[0];
      Floats energy = 0, largest = 0;
      for (std::size_t i = 0; i < ports_.rows(b); ++i) {
        energy += (x[i] - origin) * y[i];
        largest = larger(largest, x[i] - series[i] * y[i]);
      }
      tally_.set(b, sum_of(energy), largest_of(largest));
      adder.add(b, y.data());
    }
    adder.finish();
  });
  return tally_.sum();
}

Measure CellBatches::to_centres(const float *t, float *z, float *currents) {
  ports_.share_out([&](std::size_t begin, std::size_t end) {
    std::vector<Floats> x(ports_.most_rows());
    Ports::Adder adder(ports_, begin, z);
    for (std::size_t b = begin; b < end; ++b) {
      ports_.clear(b, z);
      ports_.gather(b, t, x.data());
      look_ahead(leg_, batches_[b].first_row, ports_.rows(b));
      Floats total = 0, energy = 0;
      for (std::size_t i = 0; i < ports_.rows(b); ++i) {
        const Floats current = leg_[batches_[b].first_row + i] * x[i];
        total += current;
        energy += current * x[i];
        x[i] = current;
      }
      adder.add(b, x.data());
      total.store(currents + first_centre_ + b * lane_count, first_lanes(lanes_of(b)));
      tally_.set(b, sum_of(energy));
    }
    adder.finish();
  });
  return tally_.sum();
}

void CellBatches::from_centres(const float *potentials, float *z) const {
  ports_.share_out([&](std::size_t begin, std::size_t end) {
    std::vector<Floats> y(ports_.most_rows());
    Ports::Adder adder(ports_, begin, z);
    for (std::size_t b = begin; b < end; ++b) {
      look_ahead(leg_, batches_[b].first_row, ports_.rows(b));
      const Floats centre =
          Floats::load(potentials + first_centre_ + b * lane_count, first_lanes(lanes_of(b)));
      for (std::size_t i = 0; i < ports_.rows(b); ++i)
        y[i] = leg_[batches_[b].first_row + i] * centre;
      adder.add(b, y.data());
    }
    adder.finish();
  });
}

} // namespace emi::network
