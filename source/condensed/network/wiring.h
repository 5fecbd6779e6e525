#pragma once

#include "condensation.h"
#include "patching.h"

#include <emi/tissue/network.h>

namespace emi::condensed {

/// Subdomains with equal meshes and ports, which are condensed once.
struct Kind {
  Index sample = 0;
  Ports ports;
  /// Of each port: where it is, from the subdomain's lowest corner, and what it is on.
  struct Port {
    Point offset{};
    bool is_on_membrane = false;
  };
  std::vector<Port> places;
  Digest key; ///< Of all that its matrix depends on.
};

/// How this rank's subdomains are joined.
struct Wiring {
  std::vector<Kind> kinds;
  std::vector<Index> kind_of; ///< Of each placed subdomain; no_index for another rank's.
  /// The unknown at each port of each of those in turn: a row of its cell's shape, or one of the
  /// network's in the bath.
  std::vector<Index> unknowns;
  std::vector<std::size_t> first_unknown;

  std::span<Index> unknowns_of(std::size_t subdomain) {
    return {unknowns.data() + first_unknown[subdomain],
            unknowns.data() + first_unknown[subdomain + 1]};
  }
  std::span<const Index> unknowns_of(std::size_t subdomain) const {
    return {unknowns.data() + first_unknown[subdomain],
            unknowns.data() + first_unknown[subdomain + 1]};
  }
};

struct WiringInput {
  const Decomposition &tissue;
  const FineProblems &problems;
  const Placement &placement;
  const Patching &patching;
  const BoundaryField &boundary;
  std::span<const Found> tips;
  std::string_view method; ///< The fine one.
  int rank;
};

/// Numbers the ports, and fills in all of the network but its matrices.
Wiring wire(const WiringInput &input, Network &network);

/// Condenses each kind, and gives the network its matrices.
void add_matrices(const Wiring &wiring, const Placement &placement, const FineProblems &problems,
                  const ContentCache &cache, Network &network);

} // namespace emi::condensed
