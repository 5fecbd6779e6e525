#pragma once

#include "decomposition/search.h"

#include <emi/tissue/medium.h>

namespace emi::condensed {

/// The electrodes and probes, around which patches must be finer. It passes over one that is given
/// wrongly, which the simulation or the recorder then refuses.
class Instruments {
public:
  /// Without `with_probes` it searches no mesh, and takes every electrode to be in the bath.
  Instruments(const Decomposition &tissue, const Medium &medium, const Section &root,
              bool with_probes = true);

  /// Each gets a port of its own, so that the field has its peak there.
  std::vector<Found> tips;
  /// Where the bath's potential is driven or read.
  std::vector<Point> focuses;

  /// The membrane's nodes that are nearest to a probe lie on a sphere around it.
  struct Site {
    Point centre;
    double radius;
  };
  std::vector<Site> sites;

  struct Electrode {
    Point position;
    double strength; ///< Its greatest current over the bath's conductivity, in mV µm.
  };
  std::vector<Electrode> electrodes;
  /// Roughly what an electrode would make of a bath with no cells, at a distance.
  double potential(const Electrode &electrode, double distance) const;

private:
  void add_electrode(const Decomposition &tissue, const Medium &medium, const Section &root,
                     const Section &section, const Schema &schema, bool searches);
  void add_probe(const Decomposition &tissue, std::string_view quantity, const Value &coordinates);

  int dimension_;
  Point widths_{}; ///< Of the bath, ascending.
};

} // namespace emi::condensed
