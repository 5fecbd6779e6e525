#include "cutting.h"

#include "decomposition.h"

#include <emi/parallel/loops.h>

namespace emi::condensed {
namespace {

/// A domain of up to the first number of nodes stays whole. A larger one is cut to the second.
constexpr double largest_whole = 25000, largest_piece = 8000;
/// In voxels. A lattice's pieces serve many blocks, and so may cost more.
constexpr double largest_lattice_tile = 30000, largest_lattice_cell = 60000;

std::vector<Point> element_centres(const TaggedMesh &mesh) {
  std::vector<Point> centres(mesh.element_count());
  const double share = 1.0 / static_cast<double>(corner_count(mesh.type));
  for_chunks(centres.size(), [&](std::size_t begin, std::size_t end) {
    for (std::size_t e = begin; e < end; ++e)
      for (const Index node : mesh.element(e))
        centres[e] = centres[e] + share * mesh.nodes[node];
  });
  return centres;
}

void halve(std::span<Index> elements, std::span<const Point> centres, std::size_t pieces,
           Index domain, std::vector<Cut> &cuts) {
  if (pieces <= 1 || elements.size() <= 1)
    return cuts.push_back({domain, 0, {elements.begin(), elements.end()}});
  const std::size_t first = pieces / 2;
  const std::size_t below =
      split_by_plane(elements, centres, static_cast<double>(first) / static_cast<double>(pieces));
  halve(elements.first(below), centres, first, domain, cuts);
  halve(elements.subspan(below), centres, pieces - first, domain, cuts);
}

/// The block and the box of each layer of voxels along an axis. No box is longer than `longest`.
struct Layer {
  std::size_t block, box;
};
std::vector<Layer> layers_along(const LatticeSample &sample, int axis, std::size_t longest) {
  const std::vector<std::size_t> &planes = sample.planes[axis];
  std::vector<Layer> layers;
  for (std::size_t block = 0, boxes = 0; block + 1 < planes.size(); ++block) {
    const std::size_t length = planes[block + 1] - planes[block];
    const std::size_t count = (length + longest - 1) / longest;
    for (std::size_t k = 0; k < length; ++k)
      layers.push_back({block, boxes + k * count / length});
    boxes += count;
  }
  return layers;
}

std::size_t longest_side(const LatticeSample &sample) {
  std::array<std::size_t, 3> widest{};
  for (int a = 0; a < 3; ++a)
    for (std::size_t k = 1; k < sample.planes[a].size(); ++k)
      widest[a] = std::max(widest[a], sample.planes[a][k] - sample.planes[a][k - 1]);
  for (std::size_t side = std::ranges::max(widest);; --side) {
    double voxels = 1;
    for (const std::size_t length : widest)
      voxels *= static_cast<double>(std::min(length, side));
    if (voxels <= largest_lattice_tile)
      return side;
  }
}

} // namespace

std::size_t split_by_plane(std::span<Index> items, std::span<const Point> position, double share) {
  BoundingBox box{position[items[0]], position[items[0]]};
  for (const Index item : items)
    box = joined(box, {position[item], position[item]});
  const Point size = box.high - box.low;
  const auto axis = std::ranges::max_element(size) - size.begin();
  const auto wanted = std::clamp<std::ptrdiff_t>(
      std::lround(share * static_cast<double>(items.size())), 1, std::ssize(items) - 1);
  std::ranges::nth_element(items, items.begin() + wanted, {},
                           [&](Index item) { return std::pair(position[item][axis], item); });
  const double plane = position[items[wanted]][axis] - 1e-9 * size[axis];
  const auto below = std::partition(items.begin(), items.begin() + wanted,
                                    [&](Index item) { return position[item][axis] < plane; }) -
                     items.begin();
  return 4 * below >= 3 * wanted ? below : wanted;
}

std::vector<Cut> cut_by_halving(const TaggedMesh &mesh) {
  const std::size_t domains = mesh.cell_numbers.size() + 1;
  std::vector<std::vector<Index>> elements(domains);
  std::vector<double> nodes(domains);
  std::vector<bool> is_counted(mesh.nodes.size());
  for (Index e = 0; e < mesh.element_count(); ++e) {
    elements[mesh.domain[e]].push_back(e);
    for (const Index node : mesh.element(e)) {
      nodes[mesh.domain[e]] += is_counted[node] ? 0 : 1;
      is_counted[node] = true;
    }
  }
  const std::vector<Point> centres = element_centres(mesh);
  std::vector<Cut> cuts;
  for (std::size_t k = 1; k <= domains; ++k) {
    const auto d = static_cast<Index>(k % domains);
    const double pieces = nodes[d] <= largest_whole ? 1 : std::ceil(nodes[d] / largest_piece);
    halve(elements[d], centres, static_cast<std::size_t>(pieces), d, cuts);
  }
  return cuts;
}

std::vector<Cut> cut_lattice(const TaggedMesh &mesh, const LatticeSample &sample) {
  const std::size_t longest = longest_side(sample);
  const std::array layers{layers_along(sample, 0, longest), layers_along(sample, 1, longest),
                          layers_along(sample, 2, longest)};
  const bool cuts_cells =
      static_cast<double>(std::ranges::count(mesh.domain, 1U)) > largest_lattice_cell;
  const std::vector<Point> centres = element_centres(mesh);

  // By block, whether it is bath, and the box's z, y and x.
  using Label = std::array<std::size_t, 5>;
  std::map<Label, Cut> labelled;
  auto last = labelled.end();
  for (Index e = 0; e < mesh.element_count(); ++e) {
    const bool is_bath = mesh.domain[e] == bath_domain;
    Repetition::Place block{};
    Label label{0, is_bath ? 1U : 0U};
    for (int a = 0; a < 3; ++a) {
      const Layer &layer =
          layers[a]
                [static_cast<std::size_t>((centres[e][a] - sample.origin[a]) / sample.spacing[a])];
      block[a] = layer.block;
      label[4 - a] = is_bath || cuts_cells ? layer.box : 0;
    }
    label[0] = Repetition::number_in(sample.sampled_cells, block);
    if (last == labelled.end() || last->first != label)
      last = labelled.try_emplace(label, Cut{mesh.domain[e], static_cast<Index>(label[0])}).first;
    last->second.elements.push_back(e);
  }
  std::vector<Cut> cuts;
  for (auto &entry : labelled)
    cuts.push_back(std::move(entry.second));
  return cuts;
}

} // namespace emi::condensed
