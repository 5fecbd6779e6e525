#include "patching.h"

#include <emi/base/hash.h>
#include <emi/parallel/loops.h>

#include <numeric>
#include <unordered_map>

namespace emi::condensed {
namespace {

/// Placed surfaces that have one partition now, and that a refinement treats alike.
struct Classes {
  std::vector<Index> of_surface; ///< no_index where it leaves the partition as it is.
  std::vector<Index> first;      ///< A surface of each class.

  Classes(const Decomposition &tissue, const Placement &placement, const Patching &patching,
          const Refinement &refinement)
      : of_surface(placement.surfaces.size(), no_index) {
    std::vector<std::uint64_t> signature(of_surface.size());
    for_chunks(signature.size(), [&](std::size_t begin, std::size_t end) {
      for (std::size_t s = begin; s < end; ++s)
        signature[s] = refinement.signature(placement.at(tissue, s), patching[s]);
    });
    std::unordered_map<std::uint64_t, Index> known;
    for (Index s = 0; s < signature.size(); ++s) {
      if (signature[s] == 0)
        continue;
      const auto [found, is_new] =
          known.try_emplace(mix(signature[s], patching.of_surface[s]), first.size());
      if (is_new)
        first.push_back(s);
      of_surface[s] = found->second;
    }
  }
};

std::uint64_t digest_of(Index sample, const Partition &partition) {
  std::uint64_t hash = sample;
  for (const Patch &patch : partition) {
    hash = mix(mix(hash, patch.representative), patch.points.size());
    for (const Index p : patch.points)
      hash = mix(hash, p);
  }
  return hash;
}

} // namespace

Patching::Patching(const Decomposition &tissue, const Placement &placement, BasePatches base,
                   const Refinement &refinement)
    : partitions(std::move(base.partitions)) {
  for (const Placement::Surface &surface : placement.surfaces)
    of_surface.push_back(surface.sample);
  const Classes classes(tissue, placement, *this, refinement);

  // A batch at a time, as most come out as one that is known, and are dropped at once.
  constexpr std::size_t batch = 512;
  std::unordered_map<std::uint64_t, Index> known;
  std::vector<Index> of_class;
  for (std::size_t begin = 0; begin < classes.first.size(); begin += batch) {
    const auto surfaces =
        std::span(classes.first).subspan(begin, std::min(batch, classes.first.size() - begin));
    std::vector<Refinement::Result> results(surfaces.size());
    std::vector<std::uint64_t> digests(surfaces.size());
    for_tasks(surfaces.size(), [&](std::size_t k) {
      const Index sample = of_surface[surfaces[k]];
      results[k] = refinement.refine(placement.at(tissue, surfaces[k]), partitions[sample],
                                     base.currents[sample]);
      digests[k] = digest_of(sample, results[k].patches);
    });
    for (std::size_t k = 0; k < surfaces.size(); ++k) {
      const Index sample = of_surface[surfaces[k]];
      if (results[k].patches.empty()) {
        of_class.push_back(sample);
        continue;
      }
      known.try_emplace(digest_of(sample, partitions[sample]), sample);
      const auto [found, is_new] = known.try_emplace(digests[k], partitions.size());
      if (is_new)
        partitions.push_back(std::move(results[k].patches));
      of_class.push_back(found->second);
      in_field.meet(results[k].in_field.error, results[k].in_field.position);
    }
  }
  for (std::size_t s = 0; s < of_surface.size(); ++s)
    if (classes.of_surface[s] != no_index)
      of_surface[s] = of_class[classes.of_surface[s]];
}

Refinement::Shortfall Patching::review(const Decomposition &tissue, const Placement &placement,
                                       const Refinement &refinement) const {
  const Classes classes(tissue, placement, *this, refinement);
  std::vector<Refinement::Shortfall> all(classes.first.size());
  for_tasks(all.size(), [&](std::size_t k) {
    all[k] = refinement.review(placement.at(tissue, classes.first[k]), (*this)[classes.first[k]]);
  });
  Refinement::Shortfall worst;
  for (const Refinement::Shortfall &one : all) {
    worst.key = worst.key ? worst.key : one.key;
    worst.in_field.meet(one.in_field.error, one.in_field.position);
  }
  return worst;
}

} // namespace emi::condensed
