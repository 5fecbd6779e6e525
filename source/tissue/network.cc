#include <emi/tissue/network.h>

#include <emi/base/disjoint_sets.h>
#include <emi/parallel/requests.h>
#include <emi/tissue/network_bath.h>
#include <emi/tissue/shared_interface.h>

#include <cassert>
#include <map>
#include <set>

namespace emi {
namespace {

/// Sets first_unknown. Another rank's cell gets a ghost for each of its discs with this rank's.
void number_cells(Tissue &tissue, Distribution *shared) {
  Interface &interface = tissue.interface;
  const auto cell_of = [&](const Trace &side, std::size_t p) {
    return &side == &interface.inner ? interface.cell[p]
                                     : interface.neighbour[p - interface.membrane_points];
  };
  struct Ghost {
    Index cell, row, number;
  };
  std::vector<Ghost> ghosts;
  std::vector<Index> ghosts_of(shared != nullptr ? tissue.cells.size() : 0);
  for (std::size_t p = interface.membrane_points; shared != nullptr && p < interface.size(); ++p)
    for (Trace *side : {&interface.inner, &interface.outer})
      if (const Index cell = cell_of(*side, p); !owns_cell(tissue, cell)) {
        ghosts.push_back({cell, side->index[p], ghosts_of[cell]++});
        side->index[p] = ghosts.back().number;
      }

  std::map<std::size_t, Index> shape_of_size;
  std::size_t next = 0;
  for (std::size_t c = 0; c < tissue.cells.size(); ++c) {
    Cell &cell = tissue.cells[c];
    if (!owns_cell(tissue, c)) {
      const auto [found, is_new] = shape_of_size.try_emplace(ghosts_of[c], tissue.shapes.size());
      if (is_new)
        tissue.shapes.push_back({ghosts_of[c], std::vector<std::size_t>(ghosts_of[c] + 1)});
      cell.shape = found->second;
    }
    cell.first_unknown = static_cast<Index>(next);
    next += tissue.shapes[cell.shape].rows();
  }
  for (std::size_t p = 0; p < interface.size(); ++p) {
    interface.inner.index[p] += tissue.cells[interface.cell[p]].first_unknown;
    if (p >= interface.membrane_points)
      interface.outer.index[p] += tissue.cells[cell_of(interface.outer, p)].first_unknown;
  }
  if (shared == nullptr)
    return;

  std::vector<double> own_sizes(tissue.cells.size());
  for (std::size_t c = 0; c < own_sizes.size(); ++c)
    if (owns_cell(tissue, c))
      own_sizes[c] = static_cast<double>(tissue.shapes[tissue.cells[c].shape].rows());
  const Numbering packed = number_by_cell(shared->ranks, own_sizes);
  shared->cell_unknowns.total = packed.total;
  for (std::size_t c = 0, before = 0; c < own_sizes.size(); ++c)
    if (const auto size = static_cast<std::size_t>(own_sizes[c]); size > 0) {
      shared->cell_unknowns.add(tissue.cells[c].first_unknown, packed.whole(before), size);
      before += size;
    }

  Requests<Index, Index> firsts(shared->ranks);
  for (const Ghost &ghost : ghosts)
    firsts.add(shared->cell_rank[ghost.cell], ghost.cell);
  std::vector<Halo::Ghost> copies;
  std::move(firsts).ask(
      [&](Index cell, auto &answer) { answer.push_back(tissue.cells[cell].first_unknown); },
      [&](std::size_t k, int owner, std::span<const Index> first) {
        const Ghost &ghost = ghosts[k];
        copies.push_back(
            {tissue.cells[ghost.cell].first_unknown + ghost.number, owner, first[0] + ghost.row});
      });
  shared->cell_halo = Halo(shared->ranks, copies);
}

/// The bath's own number for each of `bath`: this rank's unknowns first, and then the ghosts.
std::vector<Index> number_bath(std::span<const Network::BathUnknown> bath, Distribution *shared) {
  std::vector<Index> number(bath.size());
  if (shared == nullptr) {
    std::iota(number.begin(), number.end(), Index{0});
    return number;
  }
  const Communicator &ranks = shared->ranks;
  std::vector<std::uint64_t> names;
  for (std::size_t k = 0; k < bath.size(); ++k)
    if (bath[k].owner == ranks.rank()) {
      number[k] = static_cast<Index>(names.size());
      names.push_back(bath[k].name);
    }
  shared->own_bath_unknowns = names.size();
  shared->bath_unknowns = number_by_keys(ranks, names);

  Requests<std::uint64_t, Index> entries(ranks);
  auto next = static_cast<Index>(names.size());
  for (std::size_t k = 0; k < bath.size(); ++k)
    if (bath[k].owner != ranks.rank()) {
      number[k] = next++;
      entries.add(bath[k].owner, bath[k].name);
    }
  std::vector<Halo::Ghost> ghosts;
  std::move(entries).ask(
      [&](std::uint64_t name, auto &answer) {
        const auto at = std::ranges::lower_bound(names, name);
        if (at == names.end() || *at != name)
          throw std::logic_error("two ranks disagree on the owner of an unknown");
        answer.push_back(static_cast<Index>(at - names.begin()));
      },
      [&](std::size_t k, int owner, std::span<const Index> entry) {
        ghosts.push_back({static_cast<Index>(names.size() + k), owner, entry[0]});
      });
  shared->bath_halo = Halo(ranks, ghosts);
  return number;
}

/// The connected part of the whole bath that each unknown lies in: 0 if that reaches a fixed face,
/// and else one more than the number of its pocket. Also returns the count of pockets.
std::pair<std::vector<Index>, std::size_t> find_parts(const NetworkBath &bath,
                                                      const Distribution *shared) {
  const Communicator &ranks = shared != nullptr ? shared->ranks : one_process();
  std::vector<Index> part(bath.size);
  Index count = 0;
  {
    DisjointSets joined(bath.size);
    for (std::size_t tile = 0; tile < bath.tiles.size(); ++tile)
      for (const Index port : bath.tiles.ports(tile))
        joined.unite(bath.tiles.ports(tile)[0], port);
    for (std::size_t k = 0; k < bath.size; ++k)
      part[k] = joined.find(k) == k ? count++ : part[joined.find(k)];
  }
  const std::vector<std::size_t> first = ranks.offsets(count);
  for (Index &number : part)
    number += static_cast<Index>(1 + first[ranks.rank()]);

  using Joint = std::array<Index, 2>;
  std::set<Joint> joints;
  for (const Index unknown : bath.fixed)
    joints.insert({part[unknown], 0});
  if (shared != nullptr) {
    std::vector<double> at_owner(part.begin(), part.end());
    shared->bath_halo.update_ghosts(at_owner.data());
    for (std::size_t ghost = shared->own_bath_unknowns; ghost < bath.size; ++ghost)
      joints.insert({part[ghost], static_cast<Index>(at_owner[ghost])});
  }
  DisjointSets joined(1 + first.back());
  for (const auto &[a, b] :
       from_bytes<Joint>(ranks.concatenate(to_bytes(std::vector(joints.begin(), joints.end())))))
    joined.unite(a, b);
  std::vector<Index> whole(1 + first.back());
  Index pockets = 0;
  for (std::size_t k = 1; k < whole.size(); ++k)
    whole[k] = joined.find(k) == k ? ++pockets : whole[joined.find(k)];
  for (Index &number : part)
    number = whole[number];
  return {std::move(part), pockets};
}

void find_pockets(NetworkBath &bath, std::span<const std::vector<double>> kind_volumes,
                  const Distribution *shared) {
  const auto [part, count] = find_parts(bath, shared);
  if (count == 0)
    return;
  std::vector<double> volume(bath.size);
  for (std::size_t tile = 0; tile < bath.tiles.size(); ++tile)
    for (std::size_t row = 0; const Index port : bath.tiles.ports(tile))
      volume[port] += kind_volumes[bath.tiles.kind[tile]][row++];
  bath.pockets.resize(count);
  for (Index k = 0; k < bath.size; ++k)
    if (part[k] > 0) {
      bath.pockets[part[k] - 1].unknowns.push_back(k);
      bath.pockets[part[k] - 1].volume.push_back(volume[k]);
    }
}

Tiles take_tiles(Network &network, std::span<const Index> number) {
  Tiles tiles{std::move(network.kinds),
              std::move(network.tile_kind),
              std::move(network.tile_unknowns),
              {0},
              std::vector<std::uint16_t>(number.size())};
  tiles.start.reserve(tiles.size() + 1);
  for (const Index kind : tiles.kind)
    tiles.start.push_back(tiles.start.back() + tiles.kinds[kind].rows());
  assert(tiles.start.back() == tiles.unknowns.size());
  for (Index &unknown : tiles.unknowns)
    unknown = number[unknown];
  for (std::size_t k = 0; k < number.size(); ++k) {
    const Index moment = network.bath[k].moment;
    assert(moment <= k && number[k - moment] + moment == number[k]);
    tiles.moment[number[k]] = static_cast<std::uint16_t>(moment);
  }
  network.bath = std::vector<Network::BathUnknown>();
  return tiles;
}

} // namespace

JoinedNetwork join_network(const Communicator &ranks, Network network) {
  assert(network.fixed.size() == network.fixed_position.size());
  assert(network.interface.inner.start.empty() && network.interface.outer.start.empty());
  Tissue tissue{.dimension = network.dimension,
                .shapes = std::move(network.shapes),
                .cells = std::move(network.cells),
                .interface = std::move(network.interface)};
  std::shared_ptr<Distribution> shared;
  if (ranks.size() > 1) {
    assert(network.cell_rank.size() == tissue.cells.size());
    shared = std::make_shared<Distribution>(Distribution{ranks, std::move(network.cell_rank)});
    tissue.distribution = shared;
  }
  number_cells(tissue, shared.get());
  std::vector<Index> number = number_bath(network.bath, shared.get());

  auto bath = std::make_unique<NetworkBath>(take_tiles(network, number), shared,
                                            std::move(network.multigrid));
  std::vector<std::pair<Index, Point>> fixed;
  for (std::size_t k = 0; k < network.fixed.size(); ++k)
    fixed.emplace_back(number[network.fixed[k]], network.fixed_position[k]);
  std::ranges::sort(fixed);
  for (const auto &[unknown, position] : fixed) {
    bath->fixed.push_back(unknown);
    bath->fixed_position.push_back(position);
  }
  find_pockets(*bath, network.kind_volumes, shared.get());

  const auto first_in_bath = static_cast<Index>(tissue.intracellular_unknowns());
  for (Index &unknown : number)
    unknown += first_in_bath;
  for (Index &unknown :
       std::span(tissue.interface.outer.index).first(tissue.interface.membrane_points))
    unknown = number[unknown];
  if (shared) {
    join_interfaces(tissue, *shared);
    tissue.monolithic_multigrid = [&bath = *bath](const SparseMatrix &rows) {
      return bath.cycle_for(rows);
    };
  }
  tissue.bath = std::move(bath);
  return {std::move(tissue), std::move(number)};
}

} // namespace emi
