#include "grid_transfer.h"

#include <emi/parallel/loops.h>

#include <algorithm>
#include <limits>
#include <numeric>

namespace emi {
namespace {

/// An axis is coarsened if its spacing is within this factor of the finest. A point smoother does
/// not smooth along the others.
constexpr double spacing_ratio = 1.5;

template <int Terms>
void map_line(const LineMap &map, const float *__restrict in, float *__restrict out) {
  for (const Blend &blend : map) {
    const float *from = in + blend.first;
    float total = blend.weight[0] * from[0];
    for (int t = 1; t < Terms; ++t)
      total += blend.weight[t] * from[t];
    *out++ = total;
  }
}

void blend_rows(const Blend &blend, const float *rows, std::size_t length, float *out) {
  std::array<const float *, 3> in{};
  for (std::size_t t = 0; t < blend.count; ++t)
    in[t] = rows + (blend.first + t) * length;
  blend_arrays(blend, in, length, out);
}

double mean_spacing(const std::vector<double> &x) {
  return x.size() < 2 ? std::numeric_limits<double>::infinity()
                      : (x.back() - x.front()) / static_cast<double>(x.size() - 1);
}

/// Joins the intervals in pairs. Of an odd number the longest stays single, which keeps all of
/// them alike on every level. Two nodes become one.
std::vector<std::size_t> every_other_node(const std::vector<double> &x) {
  if (x.size() == 2)
    return {0};
  std::size_t single = x.size();
  if (x.size() % 2 == 0) {
    single = 0;
    for (std::size_t i = 2; i + 1 < x.size(); i += 2)
      if (x[i + 1] - x[i] > (1 + 1e-6) * (x[single + 1] - x[single]))
        single = i;
  }
  std::vector<std::size_t> kept;
  for (std::size_t i = 0; i < x.size(); i += i == single ? 1 : 2)
    kept.push_back(i);
  return kept;
}

LineMap linear_interpolation(const std::vector<double> &x, const std::vector<std::size_t> &kept) {
  LineMap map;
  std::uint32_t c = 0;
  for (std::size_t i = 0; i < x.size(); ++i) {
    if (c + 1 < kept.size() && kept[c + 1] == i)
      ++c;
    if (kept[c] == i || c + 1 == kept.size()) {
      map.push_back({c, 1, {1}});
      continue;
    }
    const auto share = static_cast<float>((x[i] - x[kept[c]]) / (x[kept[c + 1]] - x[kept[c]]));
    map.push_back({c, 2, {1 - share, share}});
  }
  return map;
}

void append(Blend &blend, std::size_t entry, float weight) {
  if (blend.count == 0)
    blend.first = static_cast<std::uint32_t>(entry);
  blend.weight[blend.count++] = weight;
}

LineMap transposed(const LineMap &interpolation) {
  LineMap map(interpolation.back().last() + 1);
  for (std::size_t i = 0; i < interpolation.size(); ++i)
    for (std::size_t t = 0; t < interpolation[i].count; ++t)
      append(map[interpolation[i].first + t], i, interpolation[i].weight[t]);
  return map;
}

/// Picks the first or the second of the fine edges that each coarse edge spans. Its weight is the
/// edge's share of the difference across the coarse one.
LineMap spanned_edges(const LineMap &interpolation, int which) {
  LineMap map(interpolation.back().last() + 1);
  for (std::size_t i = 0; i + 1 < interpolation.size(); ++i) {
    const Blend &from = interpolation[i], &to = interpolation[i + 1];
    if (static_cast<int>(from.count) == which + 1)
      append(map[from.first], i, from.weight[0] - (to.first == from.first ? to.weight[0] : 0));
  }
  return map;
}

Buffer<float> restricted_property(const GridOperator &fine, int which, const GridMap &map,
                                  const GridLayout &coarse) {
  const std::size_t slot = fine.layout.plane() + fine.layout.guard();
  Buffer<float> result(coarse.size());
#pragma omp parallel if (fine.layout.size() > 8 * chunk_size)
  {
    std::vector<float> work(4 * slot);
    float *const plane = work.data();
#pragma omp for schedule(static)
    for (std::size_t k = 0; k < coarse.planes(); ++k) {
      const Blend &blend = map[2][k];
      for (std::size_t t = 0; t < blend.count; ++t)
        fine.property(blend.first + t, which, plane + t * slot);
      blend_arrays(blend, {plane, plane + slot, plane + 2 * slot}, slot, plane + 3 * slot);
      restrict_plane(map, fine.layout, plane + 3 * slot, plane, &result[coarse.start(k)]);
    }
  }
  return result;
}

} // namespace

void blend_arrays(const Blend &blend, const std::array<const float *, 3> &in, std::size_t size,
                  float *__restrict out) {
  const float *a = in[0], *b = in[1], *c = in[2];
  const float wa = blend.weight[0], wb = blend.weight[1], wc = blend.weight[2];
  if (blend.count == 0)
    std::fill_n(out, size, 0);
  else if (blend.count == 1)
    for (std::size_t i = 0; i < size; ++i)
      out[i] = wa * a[i];
  else if (blend.count == 2)
    for (std::size_t i = 0; i < size; ++i)
      out[i] = wa * a[i] + wb * b[i];
  else
    for (std::size_t i = 0; i < size; ++i)
      out[i] = wa * a[i] + wb * b[i] + wc * c[i];
}

void restrict_plane(const GridMap &map, const GridLayout &fine, const float *in, float *work,
                    float *out) {
  for (std::size_t j = 0; j < map[1].size(); ++j) {
    blend_rows(map[1][j], in, fine.row(), work);
    map_line<3>(map[0], work, out + j * map[0].size());
  }
}

void interpolate_plane(const GridMap &map, const GridLayout &coarse, const float *in, float *work,
                       float *out) {
  const std::size_t row = map[0].size();
  for (std::size_t j = 0; j < coarse.nodes[1]; ++j)
    map_line<2>(map[0], in + j * coarse.row(), work + j * row);
  for (std::size_t j = 0; j < map[1].size(); ++j)
    blend_rows(map[1][j], work, row, out + j * row);
}

Coarsening::Coarsening(const Coordinates &fine) {
  const double finest =
      std::min({mean_spacing(fine[0]), mean_spacing(fine[1]), mean_spacing(fine[2])});
  for (int a = 0; a < 3; ++a) {
    std::vector<std::size_t> kept(fine[a].size());
    std::iota(kept.begin(), kept.end(), 0);
    if (mean_spacing(fine[a]) <= spacing_ratio * finest)
      kept = every_other_node(fine[a]);
    layout.nodes[a] = kept.size();
    for (const std::size_t i : kept)
      coordinates[a].push_back(fine[a][i]);
    interpolation[a] = linear_interpolation(fine[a], kept);
    restriction[a] = transposed(interpolation[a]);
  }
}

/// The Galerkin product lets a cleft conduct across itself, so the coarse levels would conduct too
/// well. Two fine edges in series do not; but they could cut nodes off, and so are bounded below.
Buffer<float> Coarsening::coarse_conductances(const GridOperator &fine, int axis) const {
  std::array<GridMap, 2> maps{restriction, restriction};
  std::array<Buffer<float>, 2> currents; // Through each fine edge, for a unit coarse difference.
  for (int which = 0; which < 2; ++which) {
    maps[which][axis] = spanned_edges(interpolation[axis], which);
    currents[which] = restricted_property(fine, axis, maps[which], layout);
  }
#pragma omp parallel for schedule(static) if (layout.size() > chunk_size)
  for (std::size_t k = 0; k < layout.planes(); ++k)
    for (std::size_t i = 0; i < layout.nodes[0] * layout.nodes[1]; ++i) {
      const std::size_t along = std::array{i % layout.row(), i / layout.row(), k}[axis];
      const float share = maps[0][axis][along].weight[0];
      float &first = currents[0][layout.start(k) + i];
      const float second = currents[1][layout.start(k) + i];
      const float galerkin = share * first + (1 - share) * second;
      if (share < 1 && galerkin > 0)
        first = std::max(galerkin / 2, first * second / ((1 - share) * first + share * second));
    }
  return std::move(currents[0]);
}

std::unique_ptr<GridOperator> Coarsening::coarse_operator(const GridOperator &fine) const {
  GridProperties properties;
  for (int axis = 0; axis < 3; ++axis)
    properties[axis] = coarse_conductances(fine, axis);
  // A coarse node is fixed if it reaches a fixed fine one, so corrections vanish there.
  for (const int which : {GridOperator::leak, GridOperator::fixed})
    properties[which] = restricted_property(fine, which, restriction, layout);
  return make_grid_operator(layout, std::move(properties));
}

} // namespace emi
