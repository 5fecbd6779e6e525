// A domain's signed distance is blurred, which takes away the staircase but also shrinks whatever
// is convex or thin. So the volume that each neighbourhood has lost or gained is then blurred too,
// and given back, a few times over. Distances count in voxels, whatever their shape.
#include "fields.h"

#include <emi/base/status.h>
#include <emi/parallel/loops.h>

#include <fmt/core.h>

namespace emi::labels {
namespace {

/// The Gaussian's standard deviation across the thickest slices. It is up to twice as many voxels
/// along finer axes, where the stairs are longer.
constexpr double blur_width = 1.2;
constexpr int corrections = 8;
/// A plane that is out by 1 leaves a blurred loss of 0.33. A thin sheet has two that add up.
constexpr float gain = 2;
/// By so much, each voxel's centre stays on its own side.
constexpr float clearance = 0.02F;

/// Values in a box of voxels. Beyond it, they go on as at its faces.
struct Window {
  Voxel low{}, size{};
  std::vector<float> values;

  float at(const Voxel &v) const { return values[number_in(size, v)]; }

  /// Along each axis in turn, folds the values within reach:
  /// sum = fold(axis, offset)(sum, value).
  template <typename Fold>
  void filter(const std::array<int, 3> &reaches, float start, const Fold &fold) {
    std::vector<float> result, padded(size[0] + 2 * reaches[0]);
    for (int axis = 0; axis < 3; ++axis) {
      const int reach = reaches[axis];
      result.assign(values.size(), start);
      for_voxels({}, {1, size[1], size[2]}, [&](const Voxel &row) {
        const auto shifted = [&](std::ptrdiff_t by) {
          Voxel v = row;
          v[axis] = std::clamp<std::ptrdiff_t>(row[axis] + by, 0, size[axis] - 1);
          return &values[number_in(size, v)];
        };
        if (axis == 0) {
          std::fill_n(padded.begin(), reach, *shifted(0));
          std::fill_n(std::copy_n(shifted(0), size[0], padded.begin() + reach), reach,
                      *shifted(size[0]));
        }
        float *out = &result[number_in(size, row)];
        for (int offset = -reach; offset <= reach; ++offset) {
          const float *in = axis == 0 ? &padded[reach + offset] : shifted(offset);
          const auto step = fold(axis, offset);
          const std::size_t count = size[0];
#pragma omp simd
          for (std::size_t i = 0; i < count; ++i)
            out[i] = step(out[i], in[i]);
        }
      });
      values.swap(result);
    }
  }

  void blur(const Point &spacing) {
    std::array<int, 3> reaches{};
    std::array<std::vector<float>, 3> weights;
    for (int a = 0; a < 3; ++a) {
      const double width =
          blur_width * std::min(2.0, std::sqrt(std::ranges::max(spacing) / spacing[a]));
      reaches[a] = static_cast<int>(2.6 * width);
      float total = 0;
      for (int k = -reaches[a]; k <= reaches[a]; ++k)
        total += weights[a].emplace_back(std::exp(-0.5 * k * k / (width * width)));
      for (float &weight : weights[a])
        weight /= total;
    }
    filter(reaches, 0, [&](int axis, int offset) {
      return
          [w = weights[axis][offset + reaches[axis]]](float sum, float x) { return sum + w * x; };
    });
  }

  /// The share of a voxel in which the interpolated values are negative, from its eight octants.
  float share_inside(const Voxel &v) const {
    if (std::abs(at(v)) > 1.25F)
      return at(v) < 0 ? 1 : 0;
    const auto beside = [&](int axis, std::size_t k) {
      return std::clamp<std::size_t>(v[axis] + k, 1, size[axis]) - 1;
    };
    std::array<float, 27> around{};
    for_voxels({}, {3, 3, 3}, [&](const Voxel &o) {
      around[number_in({3, 3, 3}, o)] = at({beside(0, o[0]), beside(1, o[1]), beside(2, o[2])});
    });
    const std::array<float, 27> centres = around;
    for (const int stride : {1, 3, 9})
      for (int k = 0; k < 27; ++k)
        if (k / stride % 3 == 1)
          for (const int end : {k - stride, k + stride})
            around[end] = 0.25F * around[end] + 0.75F * around[k];
    float share = 0;
    for (const auto &[x, y, z] : voxel_corners) {
      const auto rise = [&](std::size_t k) { return centres[k] - centres[13]; };
      const float dx = rise(12 + 2 * x), dy = rise(10 + 6 * y), dz = rise(4 + 18 * z);
      const float slope = std::sqrt(dx * dx + dy * dy + dz * dz + 1e-4F);
      share += std::clamp(0.5F - 2 * around[2 * x + 6 * y + 18 * z] / slope, 0.0F, 1.0F) / 8;
    }
    return share;
  }
};

/// From each voxel's centre to the nearest at which `inside` has this value, up to `reach`.
std::vector<float> squared_distances(Window inside, float value, int reach) {
  const auto far = static_cast<float>((reach + 0.5) * (reach + 0.5));
  for (float &x : inside.values)
    x = x == value ? 0 : far;
  inside.filter({reach, reach, reach}, far, [](int, int offset) {
    return [square = static_cast<float>(offset * offset)](float least, float x) {
      return x + square < least ? x + square : least;
    };
  });
  return std::move(inside.values);
}

Window smooth_field(const VoxelGrid &grid, Index domain, const Voxel &low, const Voxel &high,
                    int reach) {
  Window inside{low, {high[0] - low[0], high[1] - low[1], high[2] - low[2]}};
  for_voxels(low, high, [&](const Voxel &v) {
    inside.values.push_back(grid.at(v[0], v[1], v[2]) == domain ? 1 : 0);
  });
  Window field{low, inside.size, squared_distances(inside, 1, reach)};
  Window loss{low, inside.size, squared_distances(inside, 0, reach)};
  const std::size_t count = inside.values.size();
  for (std::size_t v = 0; v < count; ++v)
    field.values[v] =
        (1 - 2 * inside.values[v]) * (std::sqrt(field.values[v] + loss.values[v]) - 0.5F);
  field.blur(grid.spacing);
  for (int round = 0; round < corrections; ++round) {
    for_voxels({}, inside.size, [&](const Voxel &v) {
      loss.values[number_in(inside.size, v)] = inside.at(v) - field.share_inside(v);
    });
    loss.blur(grid.spacing);
    for (std::size_t v = 0; v < count; ++v) {
      const float x = field.values[v] - gain * loss.values[v];
      field.values[v] = inside.values[v] > 0 ? std::min(x, -clearance) : std::max(x, clearance);
    }
  }
  return field;
}

} // namespace

Fields::Fields(const VoxelGrid &grid, int reach)
    : size_(grid.size), origin_(grid.origin), spacing_(grid.spacing), reach_(reach) {
  for (int a = 0; a < 3; ++a)
    blocks_along_[a] = (size_[a] - 2) / side + 1;
  blocks_.resize(blocks_along_[0] * blocks_along_[1] * blocks_along_[2]);

  const std::size_t domains = grid.cell_numbers.size() + 1, rim = reach + 2;
  std::vector<Voxel> low(domains, size_), high(domains);
  for_voxels({}, size_, [&](const Voxel &v) {
    const Index d = grid.at(v[0], v[1], v[2]);
    for (int a = 0; a < 3; ++a) {
      low[d][a] = std::min(low[d][a], std::max(v[a], rim) - rim);
      high[d][a] = std::max(high[d][a], std::min(v[a] + rim + 1, size_[a]));
    }
  });

  using Patches = std::vector<std::pair<std::size_t, Patch>>;
  const auto patches_of = [&](Index d) {
    Patches patches;
    if (high[d][0] == 0)
      return patches;
    const Window field = smooth_field(grid, d, low[d], high[d], reach);
    Voxel first{}, last{};
    for (int a = 0; a < 3; ++a) {
      first[a] = low[d][a] / side;
      last[a] = std::min(high[d][a] / side + 1, blocks_along_[a]);
    }
    for_voxels(first, last, [&](const Voxel &block) {
      Patch patch;
      float *out = patch.data();
      for_voxels({}, {side + 1, side + 1, side + 1}, [&](Voxel v) {
        for (int a = 0; a < 3; ++a)
          v[a] = std::clamp(side * block[a] + v[a], low[d][a], high[d][a] - 1) - low[d][a];
        *out++ = field.at(v);
      });
      if (std::ranges::min(patch) < reach - 0.25)
        patches.emplace_back(number_in(blocks_along_, block), patch);
    });
    return patches;
  };

  // A few at a time: a window may be as large as the image.
  constexpr std::size_t batch = 8;
  for (std::size_t first = 0; first < domains; first += batch) {
    report_status(fmt::format("smoothing label {} of {}", first + 1, domains));
    std::vector<Patches> found(std::min(batch, domains - first));
    for_tasks(found.size(), [&](std::size_t k) { found[k] = patches_of(first + k); });
    for (std::size_t k = 0; k < found.size(); ++k)
      for (const auto &[block, patch] : found[k]) {
        blocks_[block].domains.push_back(first + k);
        blocks_[block].patches.push_back(patch);
      }
  }
}

Fields::Spot Fields::locate(const Point &p) const {
  Voxel block{}, within{};
  Point share{};
  for (int a = 0; a < 3; ++a) {
    const double at = std::clamp((p[a] - origin_[a]) / spacing_[a] - 0.5, 0.0, size_[a] - 1.0);
    const std::size_t voxel = std::min(static_cast<std::size_t>(at), size_[a] - 2);
    block[a] = voxel / side;
    within[a] = voxel % side;
    share[a] = at - voxel;
  }
  return {&blocks_[number_in(blocks_along_, block)], number_in({side + 1, side + 1, 0}, within),
          share};
}

Fields::Sample Fields::sample(const Spot &spot, std::size_t patch) {
  constexpr std::size_t row = side + 1, layer = row * row;
  const auto [x, y, z] = spot.share;
  const auto in_layer = [&, x = x, y = y](const float *v) {
    const double near = v[1] - v[0], far = v[row + 1] - v[row];
    const double first = v[0] + x * near, across = v[row] + x * far - first;
    return Point{near + y * (far - near), across, first + y * across};
  };
  const float *values = &spot.block->patches[patch][spot.first];
  const Point below = in_layer(values), rise = in_layer(values + layer) - below;
  const Point here = below + z * rise;
  return {here[2], {here[0], here[1], rise[2]}};
}

double Fields::value(Index domain, const Point &p) const {
  const Spot spot = locate(p);
  const std::vector<Index> &domains = spot.block->domains;
  const auto found = std::ranges::find(domains, domain);
  return found == domains.end() ? reach_ : sample(spot, found - domains.begin()).value;
}

Index Fields::owner(const Point &p) const {
  const Index cell = std::ranges::min(domains_near(p), {}, [&](Index d) {
    return d == bath_domain ? builders::infinity : value(d, p);
  });
  return cell != bath_domain && level(cell, p, 0).distance <= 0 ? cell : bath_domain;
}

/// A cell's own field rounds the edge where a disc meets its membrane, which would leave a groove.
/// So it only keeps the cell from spreading along the membranes of others.
Fields::Sample Fields::against_bath(const Sample &own, const Sample &bath) {
  constexpr double leeway = 0.25;
  return own.value - leeway > -bath.value ? Sample{own.value - leeway, own.slope}
                                          : Sample{-bath.value, -1 * bath.slope};
}

Level Fields::between(const Sample &own, const Sample &rival) const {
  const Point slope = own.slope - rival.slope;
  const double steepness = norm(slope), gap = own.value - rival.value;
  if (steepness < 1e-3)
    return {gap * std::ranges::min(spacing_)};
  const Point rise{slope[0] / spacing_[0], slope[1] / spacing_[1], slope[2] / spacing_[2]};
  const double scale = 1 / norm(rise);
  // The difference of two distances rises by 2 in a voxel, but by less near a cell's middle.
  return {gap * scale * std::min(steepness, 1.0), scale * rise};
}

Level Fields::level(Index cell, const Point &p, double cleft, Index first_rival) const {
  const Spot spot = locate(p);
  const std::vector<Index> &domains = spot.block->domains;
  const double far = reach_ * std::ranges::max(spacing_);
  const auto found = std::ranges::find(domains, cell);
  if (found == domains.end())
    return {far};
  const Sample own = sample(spot, found - domains.begin());
  Level level{-far};
  for (std::size_t k = 0; k < domains.size(); ++k)
    if (domains[k] != cell && (domains[k] == bath_domain || domains[k] >= first_rival)) {
      const Sample rival = sample(spot, k);
      const bool is_bath = domains[k] == bath_domain;
      Level against = between(is_bath ? against_bath(own, rival) : own, rival);
      against.distance += is_bath ? 0 : cleft / 2;
      if (against.distance > level.distance)
        level = against;
    }
  return level;
}

double Fields::cleft_that_reaches(const Point &p) const {
  const Index cell = owner(p);
  if (cell == bath_domain)
    return 0;
  const Spot spot = locate(p);
  const std::vector<Index> &domains = spot.block->domains;
  const Sample own = sample(spot, std::ranges::find(domains, cell) - domains.begin());
  double width = builders::infinity;
  for (std::size_t k = 0; k < domains.size(); ++k)
    if (domains[k] != cell && domains[k] != bath_domain)
      width = std::min(width, -2 * between(own, sample(spot, k)).distance);
  return width;
}

} // namespace emi::labels
