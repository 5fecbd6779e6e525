#pragma once

#include "beat_finder.h"
#include "sites.h"

#include <emi/base/log.h>
#include <emi/output/columns.h>
#include <emi/parallel/archive.h>

namespace emi {

void declare_spikes(Schema &root);

/// Follows v at single points of the membrane: those of the Spikes section, and each morphology's
/// soma. A neuron's mean v says little, since a spike covers only a part of it at a time. Every
/// rank follows all sites.
class Spikes {
public:
  struct Site {
    std::string name;
    Point target; ///< Where it read on the first mesh.
    MembranePoint point;
    BeatFinder finder;
  };

  Spikes(const Tissue &tissue, const Section &root, double threshold, Log &log);

  void record(double time, std::span<const double> v);
  void transfer(Archive &archive);
  /// Call when the tissue has another mesh.
  void follow_tissue(std::span<const double> v);
  /// Call when v has changed without a step.
  void follow_jump(std::span<const double> v);

  const std::vector<Site> &sites() const { return sites_; }
  /// By cell index: the first spike at any of its sites, or a NaN.
  std::vector<double> first_spikes() const;
  /// Site by site, and then by time.
  Columns table() const;

private:
  std::vector<double> read(std::span<const double> v) const;

  const Tissue &tissue_;
  Log &log_;
  std::vector<Site> sites_;
};

} // namespace emi
