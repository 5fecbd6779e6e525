#include "base_patches.h"

#include <emi/parallel/communicator.h>
#include <emi/parallel/loops.h>

namespace emi::condensed {
namespace {

/// The currents through a disc or a face vary no faster than those of the membranes near it, and
/// ever more slowly further away. So those set the size of its patches.
class SizeLimit {
public:
  SizeLimit(const Decomposition &tissue, std::span<const Partition> partitions,
            const Accuracy &accuracy)
      : growth_(0.35 * accuracy.scale()) {
    std::vector<double> sum(tissue.subdomains.size()), area(sum.size());
    for (std::size_t s = 0; s < partitions.size(); ++s)
      for (const Patch &patch : partitions[s]) {
        sum[tissue.surfaces[s].between[0]] += patch.area * patch.radius;
        area[tissue.surfaces[s].between[0]] += patch.area;
      }
    std::vector<BoundingBox> boxes;
    for (std::size_t s = 0; s < partitions.size(); ++s)
      for (const Index d = tissue.surfaces[s].between[0]; const Patch &patch : partitions[s]) {
        sources_.push_back({patch.centre, sum[d] / area[d]});
        boxes.push_back({patch.centre, patch.centre});
      }
    tree_ = BoxTree(boxes);
  }

  /// On a patch's radius.
  double at(const Point &point) const {
    const auto [item, distance] =
        tree_.nearest(point, [&](Index k) { return norm(sources_[k].centre - point); });
    return item == no_index ? INFINITY : std::max(1.1 * sources_[item].radius, growth_ * distance);
  }

private:
  struct Source {
    Point centre;
    double radius; ///< The mean over its subdomain, in which a sliver counts little.
  };
  double growth_;
  std::vector<Source> sources_;
  BoxTree tree_;
};

void cut_to_size(const Surface &surface, Patch patch, const SizeLimit &limit, Partition &patches) {
  auto parts = patch.radius > limit.at(patch.centre) ? halve(surface, patch) : std::nullopt;
  if (!parts)
    return patches.push_back(std::move(patch));
  for (Patch &part : *parts)
    cut_to_size(surface, std::move(part), limit, patches);
}

Digest key_of(const Decomposition &tissue, const FineProblems &problems, const Accuracy &accuracy,
              std::string_view method) {
  Digest key;
  key.add("patches").add(method).add(accuracy.tolerance);
  for (Index d = 0; d < tissue.subdomains.size(); ++d)
    key.add(tissue.subdomains[d].content).add_all(problems.conductivity(d));
  for (const Surface &surface : tissue.surfaces)
    key.add(surface.kind)
        .add_all(surface.between)
        .add_all(surface.row[0])
        .add_all(surface.row[1])
        .add_all(surface.position)
        .add_all(surface.area);
  return key;
}

/// The estimate; then for each point of each surface, the patch of a membrane or a face's currents.
std::string stored_form(const Decomposition &tissue, const BasePatches &base) {
  std::vector<double> numbers{base.estimate.error};
  numbers.insert(numbers.end(), base.estimate.position.begin(), base.estimate.position.end());
  for (std::size_t s = 0; s < tissue.surfaces.size(); ++s) {
    for (const Point &current : base.currents[s])
      numbers.insert(numbers.end(), current.begin(), current.end());
    const std::size_t first = numbers.size();
    numbers.resize(first + (base.partitions[s].empty() ? 0 : tissue.surfaces[s].size()));
    for (std::size_t k = 0; k < base.partitions[s].size(); ++k)
      for (const Index p : base.partitions[s][k].points)
        numbers[first + p] = static_cast<double>(k);
  }
  return to_bytes(numbers);
}

void restore(const Decomposition &tissue, std::string_view bytes, BasePatches &base) {
  const std::vector<double> numbers = from_bytes<double>(bytes);
  auto next = numbers.begin();
  const auto point = [&] {
    next += 3;
    return Point{next[-3], next[-2], next[-1]};
  };
  base.estimate.error = *next++;
  base.estimate.position = point();
  base.currents.resize(tissue.surfaces.size());
  for (std::size_t s = 0; s < tissue.surfaces.size(); ++s) {
    const Surface &surface = tissue.surfaces[s];
    std::map<double, std::vector<Index>> members;
    for (Index p = 0; p < surface.size(); ++p)
      if (surface.kind == Surface::Kind::face)
        base.currents[s].push_back(point());
      else if (surface.kind == Surface::Kind::membrane)
        members[*next++].push_back(p);
    for (auto &[patch, points] : members)
      base.partitions[s].emplace_back(surface, std::move(points));
  }
}

} // namespace

BasePatches choose_base_patches(const Decomposition &tissue, const FineProblems &problems,
                                const Accuracy &accuracy, std::string_view method,
                                const ContentCache &cache) {
  BasePatches base{std::vector<Partition>(tissue.surfaces.size())};
  const Digest key = cache.is_on() ? key_of(tissue, problems, accuracy, method) : Digest();
  if (const std::optional<std::string> stored = cache.load(key)) {
    restore(tissue, *stored, base);
  } else {
    base.currents = find_face_currents(tissue, problems);
    base.estimate = cut_membranes(tissue, problems, accuracy, base.partitions);
    if (cache.is_on())
      cache.store(key, stored_form(tissue, base));
  }

  const SizeLimit limit(tissue, base.partitions, accuracy);
  for_tasks(tissue.surfaces.size(), [&](std::size_t s) {
    const Surface &surface = tissue.surfaces[s];
    if (surface.kind != Surface::Kind::membrane)
      cut_to_size(surface, whole_surface(surface), limit, base.partitions[s]);
    if (surface.kind == Surface::Kind::face)
      for (Patch &patch : base.partitions[s])
        shape_currents(surface, base.currents[s], accuracy, false, patch);
  });
  return base;
}

} // namespace emi::condensed
