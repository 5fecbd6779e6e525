#include "block_network.h"

#include <emi/linear/direct_solver.h>

#include <algorithm>
#include <map>
#include <numeric>
#include <random>

namespace emi::test {
namespace {

using Triple = std::array<int, 3>;

constexpr Triple voxels_in_box{10, 4, 4};
constexpr std::array<double, 3> pitch{100, 24, 24};

bool is_rim(int axis, int k) {
  return (k + 1) % voxels_in_box[axis] <= 1;
}

double width(int axis, int k) {
  return axis == 0 ? (is_rim(0, k) ? 2 : 12) : (is_rim(axis, k) ? 3 : 9);
}

bool is_in_cell(const Triple &v) {
  return !is_rim(0, v[0]) && !is_rim(1, v[1]) && !is_rim(2, v[2]);
}

double face_area(const Triple &v, int axis) {
  return width(0, v[0]) * width(1, v[1]) * width(2, v[2]) / width(axis, v[axis]);
}

int flat(const Triple &at, const Triple &size) {
  return at[0] + size[0] * (at[1] + size[1] * at[2]);
}

template <typename Visit>
void for_box(const Triple &size, const Visit &visit) {
  for (int z = 0; z < size[2]; ++z)
    for (int y = 0; y < size[1]; ++y)
      for (int x = 0; x < size[0]; ++x)
        visit(Triple{x, y, z});
}

Triple beside(Triple at, int side) {
  at[side / 2] += side % 2 == 0 ? -1 : 1;
  return at;
}

bool is_within(const Triple &at, const Triple &size) {
  return std::ranges::min(at) >= 0 && at[0] < size[0] && at[1] < size[1] && at[2] < size[2];
}

Triple box_of(const Triple &v) {
  return {v[0] / voxels_in_box[0], v[1] / voxels_in_box[1], v[2] / voxels_in_box[2]};
}

/// Names a port in a tile: the box, the side (or 6 for the membrane), the segment and the moment.
using Port = std::array<int, 4>;
constexpr int membrane = 6;

struct Condensed {
  std::vector<Port> ports;
  SparseMatrix matrix;
};

/// Finite volumes on the voxels of a domain, with a current through each port's faces.
class Domain {
public:
  Domain(const Triple &size, double sigma, const std::function<bool(const Triple &)> &contains)
      : sigma_(sigma * conductivity_scale) {
    for_box(size, [&](const Triple &v) {
      if (contains(v))
        number_.emplace(v, number_.size());
    });
    for (const auto &[v, i] : number_)
      for (int side = 0; side < 6; ++side)
        if (const auto other = number_.find(beside(v, side)); other != number_.end()) {
          const double g = 1 / (resistance(v, side) + resistance(other->first, side));
          entries_.insert(entries_.end(), {{i, i, g}, {i, other->second, -g}});
        } else {
          surface.push_back({v, side});
        }
    entries_.push_back({0, 0, sigma_});
  }

  std::vector<std::pair<Triple, int>> surface;
  /// The current density through each of a port's faces, to a factor.
  std::map<Port, std::map<std::size_t, double>> density;

  /// The currents are the inverse of the ports' resistances, with a sum of zero.
  Condensed condense() const {
    Condensed result;
    std::vector<std::vector<double>> currents;
    for (const auto &[port, faces] : density) {
      result.ports.push_back(port);
      std::vector<double> &current = currents.emplace_back(surface.size());
      double total = 0;
      for (const auto &[face, value] : faces)
        total += current[face] = value * face_area(surface[face].first, surface[face].second / 2);
      for (double &value : current)
        value /= total;
    }
    const auto n = static_cast<Index>(currents.size());
    DirectSolver voxels(from_triplets(number_.size(), number_.size(), entries_), true);
    std::vector<Triplet> entries;
    for (Index i = 0; i < n; ++i) {
      std::vector<double> u(number_.size());
      for (const auto &face : density.at(result.ports[i]))
        u[number_.at(surface[face.first].first)] += currents[i][face.first];
      voxels.solve(u);
      for (Index j = 0; j < n; ++j) {
        double mean = 0;
        for (const auto &face : density.at(result.ports[j])) {
          const auto &[v, side] = surface[face.first];
          mean += currents[j][face.first] *
                  (u[number_.at(v)] + resistance(v, side) * currents[i][face.first]);
        }
        entries.push_back({i, j, mean});
      }
    }
    DirectSolver ports(from_triplets(n, n, entries), true);
    std::vector<double> even(n, 1);
    ports.solve(even);
    const double total = std::reduce(even.begin(), even.end());
    entries.clear();
    for (Index i = 0; i < n; ++i) {
      std::vector<double> column(n);
      column[i] = 1;
      ports.solve(column);
      entries.push_back({i, i, 0});
      for (Index j = 0; j < i; ++j)
        add_conductance(entries, i, j, even[i] * even[j] / total - column[j]);
    }
    result.matrix = from_triplets(n, n, entries);
    return result;
  }

  static void add_conductance(std::vector<Triplet> &entries, Index i, Index j, double g) {
    entries.insert(entries.end(), {{i, i, g}, {j, j, g}, {i, j, -g}, {j, i, -g}});
  }

private:
  double resistance(const Triple &v, int side) const {
    return width(side / 2, v[side / 2]) / (2 * sigma_ * face_area(v, side / 2));
  }

  double sigma_;
  std::map<Triple, Index> number_;
  std::vector<Triplet> entries_;
};

class Builder {
public:
  explicit Builder(const BlockPlan &plan) : plan_(plan), random_(plan.unlike_seed) {
    for (int axis = 0; axis < 3; ++axis)
      cells_[axis] = plan.tiles[axis] * plan.cells_in_tile[axis];
  }

  Network build() && {
    for_box(cells_, [&](const Triple &at) { add_cell(at); });
    network_.interface.membrane_points = network_.interface.size();
    network_.interface.outer.index.resize(network_.interface.size());
    for_box(cells_, [&](const Triple &at) { add_discs(at); });
    for_box(plan_.tiles, [&](const Triple &at) { add_tile(at); });
    if (plan_.tail_rows > 0)
      add_tail(network_.cells[0]);
    return std::move(network_);
  }

private:
  void add_tail(Cell &cell) {
    SparseMatrix body = network_.shapes[cell.shape];
    std::vector<Triplet> entries;
    const auto rows = static_cast<Index>(body.rows() + plan_.tail_rows);
    for (auto row = static_cast<Index>(body.rows()); row < rows; ++row)
      Domain::add_conductance(entries, row - 1, row, 1e7);
    body.columns = rows;
    body.start.resize(rows + 1, body.start.back());
    cell.shape = static_cast<Index>(network_.shapes.size());
    network_.shapes.push_back(sum(body, from_triplets(rows, rows, entries)));
  }

  int segment_of(const Triple &v) const {
    return std::clamp(v[0] % voxels_in_box[0] - 1, 0, 7) * plan_.segments / 8;
  }

  bool is_enclosed(const Triple &cell) const {
    return plan_.enclosed_every > 0 && flat(cell, cells_) % plan_.enclosed_every == 1;
  }

  Condensed condense_cell(unsigned discs, bool enclosed, bool large) const {
    Domain domain(voxels_in_box, plan_.sigma_i, is_in_cell);
    for (std::size_t face = 0; const auto &[v, side] : domain.surface) {
      if ((discs >> side & 1) != 0 &&
          (side < 2 || (v[0] == 3 + side % 2 * 3 && (side != 5 || v[1] == 1))))
        domain.density[{0, side, 0, 0}][face] = 1;
      else if (large && side >= 2 && (side != 5 || v[1] == 1))
        domain.density[{0, membrane + 1, static_cast<int>(face), 0}][face] = 1;
      else if (plan_.has_inner_row && v[0] == 5 && side == 2)
        domain.density[{0, membrane + 1, 0, 0}][face] = 1;
      else if (!enclosed)
        domain.density[{0, membrane, segment_of(v), 0}][face] = 1;
      ++face;
    }
    return domain.condense();
  }

  Condensed condense_tile(unsigned open_sides, unsigned fixed_sides, unsigned enclosed) const {
    Triple size;
    for (int axis = 0; axis < 3; ++axis)
      size[axis] = plan_.cells_in_tile[axis] * voxels_in_box[axis];
    Domain domain(size, plan_.sigma_e, [](const Triple &v) { return !is_in_cell(v); });
    for (std::size_t face = 0; const auto &[v, side] : domain.surface) {
      const int box = flat(box_of(v), plan_.cells_in_tile), segment = side < 2 ? 0 : segment_of(v);
      if (is_within(beside(v, side), size)) {
        if ((enclosed >> box & 1) == 0)
          domain.density[{box, membrane, segment_of(v), 0}][face] = 1;
      } else if (((open_sides | fixed_sides) >> side & 1) != 0) {
        domain.density[{box, side, segment, 0}][face] = 1;
        if (plan_.has_moments && side >= 2 && (open_sides >> side & 1) != 0 && plan_.segments < 8)
          domain.density[{box, side, segment, 1}][face] =
              1 + (v[0] % voxels_in_box[0] - 0.5) * plan_.segments / 2 - 4 * segment - 2;
      }
      ++face;
    }
    return domain.condense();
  }

  /// Scales the matrix, and adds a few conductances.
  SparseMatrix varied(SparseMatrix a) {
    std::uniform_real_distribution<double> share(0, 1);
    const double scale = 0.5 + share(random_);
    for (double &value : a.value)
      value *= scale;
    std::vector<Triplet> entries;
    for (Index i = 1; i < a.rows(); i += 3)
      Domain::add_conductance(entries, i - 1, i, 0.1 * share(random_) * a.value[0]);
    return sum(a, from_triplets(a.rows(), a.rows(), entries));
  }

  /// The index among `matrices` for a domain with this key.
  template <typename Make>
  std::pair<Index, const Condensed *>
  find(std::map<std::array<unsigned, 3>, std::pair<Index, Condensed>> &known,
       const std::array<unsigned, 3> &key, std::vector<SparseMatrix> &matrices, const Make &make) {
    const auto [found, is_new] = known.try_emplace(key);
    auto &[index, condensed] = found->second;
    if (is_new)
      condensed = make();
    if (is_new || plan_.unlike_seed != 0) {
      index = static_cast<Index>(matrices.size());
      matrices.push_back(plan_.unlike_seed != 0 ? varied(condensed.matrix) : condensed.matrix);
    }
    return {index, &condensed};
  }

  Index row_of(const Triple &cell, const Port &port) const {
    const std::vector<Port> &ports = cell_ports_[flat(cell, cells_)]->ports;
    return static_cast<Index>(std::ranges::find(ports, port) - ports.begin());
  }

  static Point centre_of(const Triple &box) {
    return {(box[0] + 0.5) * pitch[0], (box[1] + 0.5) * pitch[1], (box[2] + 0.5) * pitch[2]};
  }

  void add_point(const Triple &cell, const Port &port, double area, double shift) {
    Interface &interface = network_.interface;
    interface.area.push_back(area);
    interface.position.push_back(centre_of(cell));
    interface.position.back()[port[1] == membrane ? 0 : port[1] / 2] += shift;
    interface.cell.push_back(flat(cell, cells_));
    interface.inner.index.push_back(row_of(cell, port));
  }

  void add_cell(const Triple &at) {
    unsigned discs = 0;
    for (int side = 0; side < 6; ++side)
      discs |= is_within(beside(at, side), cells_) ? 1U << side : 0;
    const bool large = plan_.large_every > 0 && flat(at, cells_) % plan_.large_every == 0;
    const auto [shape, condensed] =
        find(shapes_, {discs, is_enclosed(at), large}, network_.shapes,
             [&] { return condense_cell(discs, is_enclosed(at), large); });
    cell_ports_.push_back(condensed);
    network_.cells.push_back({flat(at, cells_) + 1, shape, 0, centre_of(at), 96 * 18 * 18});
    first_point_.push_back(network_.interface.size());
    for (int segment = 0; segment < plan_.segments && !is_enclosed(at); ++segment)
      add_point(at, {0, membrane, segment, 0}, 8000.0 / plan_.segments,
                96 * ((segment + 0.5) / plan_.segments - 0.5));
  }

  void add_discs(const Triple &at) {
    for (const int side : {1, 3, 5})
      if (const Triple other = beside(at, side); is_within(other, cells_)) {
        add_point(at, {0, side, 0, 0}, 100, pitch[side / 2] / 2);
        network_.interface.neighbour.push_back(flat(other, cells_));
        network_.interface.outer.index.push_back(row_of(other, {0, side - 1, 0, 0}));
      }
  }

  void add_tile(const Triple &at) {
    unsigned open = 0, fixed = 0, enclosed = 0;
    for (int side = 0; side < 6; ++side)
      if (const Triple other = beside(at, side); !is_within(other, plan_.tiles))
        fixed |= plan_.fixed_sides & 1U << side;
      else if (side >= 2 || std::max(at[0], other[0]) != plan_.wall)
        open |= 1U << side;
    std::vector<Triple> boxes;
    for_box(plan_.cells_in_tile, [&](Triple box) {
      for (int axis = 0; axis < 3; ++axis)
        box[axis] += at[axis] * plan_.cells_in_tile[axis];
      enclosed |= is_enclosed(box) ? 1U << boxes.size() : 0;
      boxes.push_back(box);
    });
    const auto [kind, condensed] = find(kinds_, {open, fixed, enclosed}, network_.kinds,
                                        [&] { return condense_tile(open, fixed, enclosed); });
    const std::size_t ports = condensed->ports.size();
    if (network_.kind_volumes.size() < network_.kinds.size())
      network_.kind_volumes.emplace_back(ports, 26000.0 * static_cast<double>(boxes.size()) /
                                                    static_cast<double>(ports));
    network_.tile_kind.push_back(kind);
    for (const Port &port : condensed->ports)
      network_.tile_unknowns.push_back(unknown_at(boxes[port[0]], port, open));
  }

  Index unknown_at(const Triple &box, const Port &port, unsigned open) {
    const auto [_, side, segment, moment] = port;
    const bool is_open = side != membrane && (open >> side & 1) != 0;
    const auto number = static_cast<Index>(network_.bath.size());
    if (is_open && side % 2 == 0)
      return faces_.extract({flat(beside(box, side), cells_), side + 1, segment, moment}).mapped();
    network_.bath.push_back({3 * std::uint64_t{number}, 0, static_cast<Index>(moment)});
    if (is_open) {
      faces_[{flat(box, cells_), side, segment, moment}] = number;
    } else if (side == membrane) {
      network_.interface.outer.index[first_point_[flat(box, cells_)] + segment] = number;
    } else {
      network_.fixed.push_back(number);
      network_.fixed_position.push_back(centre_of(box));
    }
    return number;
  }

  const BlockPlan &plan_;
  std::mt19937 random_;
  Triple cells_{};
  Network network_;
  std::map<std::array<unsigned, 3>, std::pair<Index, Condensed>> shapes_, kinds_;
  std::vector<const Condensed *> cell_ports_;
  std::vector<std::size_t> first_point_;
  std::map<Port, Index> faces_; ///< Those that wait for their second tile.
};

} // namespace

Network block_network(const BlockPlan &plan) {
  return Builder(plan).build();
}

Network share_of(const Network &whole, const Communicator &ranks) {
  const auto rank_of = [&](std::size_t k, std::size_t count) {
    return static_cast<int>(k * ranks.size() / count);
  };
  Network share{.shapes = whole.shapes,
                .cells = whole.cells,
                .kinds = whole.kinds,
                .kind_volumes = whole.kind_volumes};
  for (std::size_t c = 0; c < share.cells.size(); ++c) {
    share.cell_rank.push_back(rank_of((c + 1) % share.cells.size(), share.cells.size()));
    if (share.cell_rank[c] != ranks.rank())
      share.cells[c].shape = no_index;
  }

  std::vector<Network::BathUnknown> bath = whole.bath;
  std::vector<bool> is_here(bath.size());
  for (std::size_t tile = 0, k = 0; tile < whole.tile_kind.size(); ++tile) {
    const int rank = rank_of(tile, whole.tile_kind.size());
    if (rank == ranks.rank())
      share.tile_kind.push_back(whole.tile_kind[tile]);
    for (std::size_t row = 0; row < whole.kinds[whole.tile_kind[tile]].rows(); ++row, ++k) {
      bath[whole.tile_unknowns[k]].owner = rank;
      if (rank == ranks.rank()) {
        share.tile_unknowns.push_back(whole.tile_unknowns[k]);
        is_here[whole.tile_unknowns[k]] = true;
      }
    }
  }
  for (std::size_t k = 0; k < whole.fixed.size(); ++k)
    if (is_here[whole.fixed[k]]) {
      share.fixed.push_back(whole.fixed[k]);
      share.fixed_position.push_back(whole.fixed_position[k]);
    }

  const Interface &from = whole.interface;
  Interface &to = share.interface;
  for (std::size_t p = 0; p < from.size(); ++p) {
    const bool is_disc = p >= from.membrane_points;
    const Index other = is_disc ? from.neighbour[p - from.membrane_points] : from.cell[p];
    if (share.cell_rank[from.cell[p]] != ranks.rank() && share.cell_rank[other] != ranks.rank())
      continue;
    to.area.push_back(from.area[p]);
    to.position.push_back(from.position[p]);
    to.cell.push_back(from.cell[p]);
    to.inner.index.push_back(from.inner.index[p]);
    to.outer.index.push_back(from.outer.index[p]);
    if (is_disc) {
      to.neighbour.push_back(other);
    } else {
      ++to.membrane_points;
      is_here[from.outer.index[p]] = true;
    }
  }

  std::vector<Index> number(bath.size());
  for (std::size_t k = 0; k < bath.size(); ++k)
    if (is_here[k]) {
      number[k] = static_cast<Index>(share.bath.size());
      share.bath.push_back(bath[k]);
    }
  for (const std::span<Index> list : {std::span(share.tile_unknowns), std::span(share.fixed),
                                      std::span(to.outer.index).first(to.membrane_points)})
    for (Index &unknown : list)
      unknown = number[unknown];
  return share;
}

} // namespace emi::test
