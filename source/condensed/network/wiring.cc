// A subdomain's ports are those of its surfaces in their order, then its electrodes' tips, then
// those that hold its fixed rows.

#include "wiring.h"

#include <emi/base/hash.h>
#include <emi/parallel/loops.h>

#include <numeric>
#include <unordered_map>

namespace emi::condensed {
namespace {

/// A port's name is that of its surface or subdomain, and then its number there.
constexpr int port_bits = 20;

class Wirer {
public:
  Wirer(const WiringInput &input, Network &network)
      : in_(input), placement_(input.placement), network_(network),
        first_port_(placement_.surfaces.size(), {no_index, no_index}) {
    for (const Partition &partition : input.patching.partitions)
      port_counts_.push_back(static_cast<Index>(port_count(partition)));
    for (const Found &tip : input.tips)
      tips_.emplace(std::pair(tip.where.block, tip.where.sample), &tip.trace);
    list_sides();
  }

  Wiring run() {
    number_bath();
    number_ports();
    merge_kinds();
    add_interface();
    return std::move(wiring_);
  }

private:
  using Side = Decomposition::Side;

  bool is_own(Index subdomain) const { return placement_.subdomains[subdomain].rank == in_.rank; }
  bool is_tile(Index subdomain) const { return placement_.subdomains[subdomain].cell == no_index; }
  Index ports_of(std::size_t surface) const {
    return port_counts_[in_.patching.of_surface[surface]];
  }
  std::span<const Side> sides_of(Index subdomain) const {
    return {sides_.data() + first_side_[subdomain], sides_.data() + first_side_[subdomain + 1]};
  }
  auto tips_of(Index subdomain) const {
    const Instance &at = placement_.subdomains[subdomain].at;
    const auto [first, last] = tips_.equal_range({at.block, at.sample});
    return std::ranges::subrange(first, last);
  }

  void list_sides() {
    first_side_.resize(placement_.subdomains.size() + 1);
    for (const Placement::Surface &surface : placement_.surfaces)
      for (const Index subdomain : surface.between)
        ++first_side_[subdomain + 1];
    std::partial_sum(first_side_.begin(), first_side_.end(), first_side_.begin());
    sides_.resize(first_side_.back());
    std::vector<std::size_t> next = first_side_;
    for (Index s = 0; s < placement_.surfaces.size(); ++s)
      for (const Index side : {0U, 1U})
        sides_[next[placement_.surfaces[s].between[side]]++] = {s, side};
  }

  Index add_bath_unknown(std::uint64_t name, std::size_t number, int owner,
                         std::size_t moment = 0) {
    network_.bath.push_back({(name << port_bits) + number, owner, static_cast<Index>(moment)});
    return static_cast<Index>(network_.bath.size() - 1);
  }

  void number_bath() {
    for (std::size_t s = 0; s < placement_.surfaces.size(); ++s) {
      const Placement::Surface &surface = placement_.surfaces[s];
      const auto [a, b] = surface.between;
      if (!is_tile(b) || !(is_own(a) || is_own(b)))
        continue;
      first_port_[s].fill(static_cast<Index>(network_.bath.size()));
      const int owner = placement_.subdomains[is_tile(a) ? a : b].rank;
      for (std::size_t number = 0; const Patch &patch : in_.patching[s])
        for (std::size_t moment = 0; moment < patch.weights.size(); ++moment)
          add_bath_unknown(surface.name, number++, owner, moment);
    }
  }

  void number_ports() {
    wiring_.kind_of.assign(placement_.subdomains.size(), no_index);
    wiring_.first_unknown = {0};
    Index rows = 0; // Of the present cell, so far.
    for (Index d = 0; d < placement_.subdomains.size(); ++d) {
      const Placement::Subdomain &placed = placement_.subdomains[d];
      rows = d > 0 && placed.cell == placement_.subdomains[d - 1].cell ? rows : 0;
      for (const auto [s, side] : is_tile(d) ? std::span<const Side>() : sides_of(d)) {
        const bool is_known =
            side == 1 &&
            placement_.subdomains[placement_.surfaces[s].between[0]].cell == placed.cell;
        first_port_[s][side] =
            is_known ? first_port_[s][0] : std::exchange(rows, rows + ports_of(s));
      }
      const auto tips = static_cast<Index>(std::ranges::distance(tips_of(d)));
      if (is_own(d))
        add_own(d, rows, tips);
      rows += tips;
      wiring_.first_unknown.push_back(wiring_.unknowns.size());
    }
  }

  void add_own(Index d, Index first_tip_row, Index tips) {
    const Placement::Subdomain &placed = placement_.subdomains[d];
    const Subdomain &sample = in_.tissue.subdomains[placed.at.sample];
    std::uint64_t hash = mix(placed.at.sample, tips > 0 ? placed.name : 0);
    for (const auto [s, side] : sides_of(d)) {
      hash = mix(mix(hash, in_.patching.of_surface[s]), side);
      for (Index k = 0; k < ports_of(s); ++k)
        wiring_.unknowns.push_back(first_port_[s][side] + k);
    }
    for (Index k = 0; k < tips; ++k)
      wiring_.unknowns.push_back(is_tile(d) ? add_bath_unknown(placed.name, k, in_.rank)
                                            : first_tip_row + k);
    BoundaryField::Held held;
    if (!sample.fixed.empty())
      held = in_.boundary.held(sample, in_.tissue.repetition.shift_of(placed.at.block));
    for (std::size_t k = 0; k < held.position.size(); ++k) {
      wiring_.unknowns.push_back(add_bath_unknown(placed.name, tips + k, in_.rank));
      network_.fixed.push_back(wiring_.unknowns.back());
      network_.fixed_position.push_back(held.position[k]);
    }
    for (std::size_t k = 0; k < held.weights.size() && held.position.size() > 1; ++k)
      hash = mix(hash, std::llround(held.weights[k] * 1000003));

    const auto [found, is_new] = kinds_.try_emplace(hash, wiring_.kinds.size());
    if (is_new)
      wiring_.kinds.push_back(make_kind(d, std::move(held)));
    wiring_.kind_of[d] = found->second;
  }

  Kind make_kind(Index d, BoundaryField::Held held) const {
    const Instance &at = placement_.subdomains[d].at;
    Kind kind{at.sample, {.held = std::move(held.weights), .held_count = held.position.size()}};
    Trace &means = kind.ports.means;
    for (const auto [s, side] : sides_of(d)) {
      const Surface &surface = in_.tissue.surfaces[placement_.surfaces[s].sample];
      const Point &corner = in_.tissue.subdomains[surface.between[side]].box.low;
      for (const Patch &patch : in_.patching[s])
        for (const std::vector<double> &weights : patch.weights) {
          for (const Index p : patch.points)
            means.index.push_back(surface.row[side][p]);
          means.weight.insert(means.weight.end(), weights.begin(), weights.end());
          means.start.push_back(means.index.size());
          kind.places.push_back({patch.centre - corner, surface.kind == Surface::Kind::membrane});
        }
    }
    for (const auto &[where, tip] : tips_of(d)) {
      means.index.insert(means.index.end(), tip->index.begin(), tip->index.end());
      means.weight.insert(means.weight.end(), tip->weight.begin(), tip->weight.end());
      means.start.push_back(means.index.size());
    }
    return kind;
  }

  /// Subdomains from different places of the sample may still be equal.
  void merge_kinds() {
    for_tasks(wiring_.kinds.size(), [&](std::size_t k) {
      Kind &kind = wiring_.kinds[k];
      const Ports &ports = kind.ports;
      kind.key.add(in_.method)
          .add(in_.tissue.subdomains[kind.sample].content)
          .add_all(in_.problems.conductivity(kind.sample))
          .add_all(ports.means.start)
          .add_all(ports.means.index)
          .add_all(ports.means.weight)
          .add_all(ports.held)
          .add(std::ranges::count(kind.places, true, &Kind::Port::is_on_membrane));
    });
    std::map<std::string, Index> known;
    std::vector<Index> merged;
    for (Kind &kind : std::exchange(wiring_.kinds, {})) {
      const auto [found, is_new] = known.try_emplace(kind.key.hex(), wiring_.kinds.size());
      if (is_new)
        wiring_.kinds.push_back(std::move(kind));
      merged.push_back(found->second);
    }
    for (Index &kind : wiring_.kind_of)
      kind = kind == no_index ? no_index : merged[kind];
  }

  void add_interface() {
    std::vector<std::array<Index, 4>> order; // Whether it is a disc, the two cells, the surface.
    std::size_t points = 0;
    for (Index s = 0; s < placement_.surfaces.size(); ++s) {
      const auto [a, b] = placement_.surfaces[s].between;
      const Index inner = placement_.subdomains[a].cell, outer = placement_.subdomains[b].cell;
      if (inner != outer && (is_own(a) || (!is_tile(b) && is_own(b)))) {
        order.push_back({is_tile(b) ? 0U : 1U, inner, outer, s});
        points += ports_of(s);
      }
    }
    std::ranges::sort(order);

    Interface &interface = network_.interface;
    interface.area.reserve(points);
    interface.position.reserve(points);
    for (std::vector<Index> *list :
         {&interface.cell, &interface.inner.index, &interface.outer.index})
      list->reserve(points);
    for (const NamedField &field : in_.tissue.fields)
      interface.fields.push_back({field.name});
    for (const Interface::TaggedSurface &tagged : in_.tissue.tagged)
      interface.surfaces.push_back({tagged.tag});
    for (const auto [is_disc, inner, outer, s] : order) {
      const SurfaceAt at = placement_.at(in_.tissue, s);
      for (Index k = 0; const Patch &patch : in_.patching[s]) {
        add_data(at.surface, patch);
        interface.area.push_back(patch.area);
        interface.position.push_back(at.surface.position[patch.representative] + at.shift);
        interface.cell.push_back(inner);
        interface.inner.index.push_back(first_port_[s][0] + k);
        interface.outer.index.push_back(first_port_[s][1] + k++);
        if (is_disc == 1)
          interface.neighbour.push_back(outer);
      }
    }
    interface.membrane_points = interface.size() - interface.neighbour.size();
  }

  /// A patch has a tag over all of its area or none, as its representative has: a key that selects
  /// by tags has cut it accordingly.
  void add_data(const Surface &surface, const Patch &patch) {
    if (surface.fine_point.empty())
      return;
    Interface &interface = network_.interface;
    const Index fine = surface.fine_point[patch.representative];
    for (std::size_t f = 0; f < interface.fields.size(); ++f)
      interface.fields[f].values.push_back(in_.tissue.fields[f].values[fine]);
    for (std::size_t t = 0; t < interface.surfaces.size(); ++t) {
      const Interface::TaggedSurface &tagged = in_.tissue.tagged[t];
      const auto found = std::ranges::lower_bound(tagged.points, fine);
      if (found == tagged.points.end() || *found != fine)
        continue;
      interface.surfaces[t].points.push_back(static_cast<Index>(interface.size()));
      interface.surfaces[t].area.push_back(patch.area * tagged.area[found - tagged.points.begin()] /
                                           surface.area[patch.representative]);
    }
  }

  const WiringInput &in_;
  const Placement &placement_;
  Network &network_;
  Wiring wiring_;
  std::vector<Index> port_counts_; ///< Of each partition.
  std::vector<Side> sides_;
  std::vector<std::size_t> first_side_;
  std::multimap<std::pair<Index, Index>, const Trace *> tips_;
  std::vector<std::array<Index, 2>> first_port_; ///< The unknown on each side of each surface.
  std::unordered_map<std::uint64_t, Index> kinds_;
};

} // namespace

Wiring wire(const WiringInput &input, Network &network) {
  return Wirer(input, network).run();
}

} // namespace emi::condensed
