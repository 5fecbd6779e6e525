// In the preconditioner a tile answers a residual with its own Neumann solution, as in balancing
// domain decomposition, and leaves what is constant over a star to the network of centres. One star
// is too stiff for a tile that is long or narrow. Such a tile gets several: its ports are halved by
// the sign of the softest mode that one star would miss, until no such mode is left. That is a
// spectral coarse space with piecewise constants for the eigenvectors, so that the centres again
// form a network that multigrid can take.

#include "tile_kind.h"

#include "dense.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace emi::network {
namespace {

// These three gave the smallest condition numbers, 3 to 6, on lattices and on unlike myocytes.
/// A leg's share of its port's diagonal entry.
constexpr double leg_share = 0.55;
/// How much softer than their diagonal entries a star's ports may be.
constexpr double softest_mode = 3;
/// The share of a star's own resistance that joins the tile's Neumann solution.
constexpr double own_share = 0.25;

/// The elimination of inner ports leaves out their cells, so those must not be much the stiffer.
constexpr double most_yield = 5;

using Group = std::vector<Index>;

struct Splitter {
  const std::vector<double> &resistance, &leg;

  /// The potentials, less their mean, that the currents leg · x give.
  std::vector<double> respond(const Group &group, const std::vector<double> &x) const {
    std::vector<double> y(group.size());
    for (std::size_t a = 0; a < group.size(); ++a)
      for (std::size_t b = 0; b < group.size(); ++b)
        y[a] += resistance[packed(group[a], group[b])] * leg[group[b]] * x[b];
    centre(group, y);
    return y;
  }

  void centre(const Group &group, std::vector<double> &x) const {
    const std::vector<double> ones(x.size(), 1);
    const double mean = product(group, x, ones) / product(group, ones, ones);
    for (double &value : x)
      value -= mean;
  }

  double product(const Group &group, const std::vector<double> &x,
                 const std::vector<double> &y) const {
    double total = 0;
    for (std::size_t a = 0; a < group.size(); ++a)
      total += leg[group[a]] * x[a] * y[a];
    return total;
  }

  void split(const Group &group, std::vector<Group> &groups) const {
    constexpr int power_iterations = 16;
    std::vector<double> mode(group.size());
    for (std::size_t a = 0; a < mode.size(); ++a)
      mode[a] = std::sin(static_cast<double>(1 + a * a));
    centre(group, mode);
    double softness = 0;
    for (int k = 0; k < power_iterations && group.size() > 1; ++k) {
      const double norm = std::sqrt(product(group, mode, mode));
      for (double &value : mode)
        value /= norm;
      mode = respond(group, mode);
      softness = std::sqrt(product(group, mode, mode));
    }
    Group halves[2];
    for (std::size_t a = 0; a < mode.size(); ++a)
      halves[(mode[a] > 0) != (mode[0] > 0) ? 1 : 0].push_back(group[a]);
    if (!(softness > softest_mode) || halves[1].empty())
      return groups.push_back(group);
    split(halves[0], groups);
    split(halves[1], groups);
  }
};

/// The tile's response to currents, split into that of the stars' means and the rest.
struct Split {
  /// A star's mean weighs its ports by their legs.
  Split(std::span<const double> resistance, std::span<const double> leg,
        const std::vector<Group> &groups)
      : between(triangle(groups.size())), total_leg(groups.size()),
        reach(groups.size(), std::vector<double>(leg.size())),
        rest(resistance.begin(), resistance.end()) {
    const std::size_t n = leg.size(), stars = groups.size();
    std::vector<std::vector<double>> to_mean = reach;
    for (std::size_t a = 0; a < stars; ++a) {
      for (const Index j : groups[a])
        total_leg[a] += leg[j];
      for (const Index j : groups[a])
        for (std::size_t i = 0; i < n; ++i)
          to_mean[a][i] += resistance[packed(i, j)] * leg[j] / total_leg[a];
      for (std::size_t b = 0; b <= a; ++b)
        for (const Index i : groups[b])
          between[packed(a, b)] += to_mean[a][i] * leg[i] / total_leg[b];
    }
    std::vector<double> share(stars);
    to_conductances(between.data(), stars, share.data());

    // Currents that sum to zero give each mean its value, and a constant makes up the rest.
    for (std::size_t a = 0; a < stars; ++a) {
      for (std::size_t b = 0; b < stars; ++b)
        for (std::size_t i = 0; a != b && i < n; ++i)
          reach[a][i] += between[packed(a, b)] * (to_mean[a][i] - to_mean[b][i]);
      double missing = a == 0 ? 1 : 0;
      for (const Index i : groups[0])
        missing -= reach[a][i] * leg[i] / total_leg[0];
      for (const Group &group : groups)
        for (const Index i : group)
          reach[a][i] += missing;
    }

    // rest = (1 - reach · meanᵀ) resistance (1 - mean · reachᵀ)
    for (std::size_t a = 0; a < stars; ++a) {
      std::vector<double> half = to_mean[a];
      for (std::size_t b = 0; b < stars; ++b) {
        double mutual = 0;
        for (const Index i : groups[b])
          mutual += to_mean[a][i] * leg[i] / total_leg[b];
        for (std::size_t i = 0; i < n; ++i)
          half[i] -= mutual / 2 * reach[b][i];
      }
      for (std::size_t i = 0; i < n; ++i)
        for (std::size_t j = 0; j <= i; ++j)
          rest[triangle(i) + j] -= reach[a][i] * half[j] + half[i] * reach[a][j];
    }
  }

  std::vector<double> between; ///< The means' conductances.
  std::vector<double> total_leg;
  /// For each star, the potentials of least energy whose mean is 1 there and 0 in the others.
  std::vector<std::vector<double>> reach;
  std::vector<double> rest; ///< The resistances while all means are held at 0.
};

/// Tᵀ K T, where T adds each patch's mean to its moments. Row order[i] becomes row i.
std::vector<double> in_moments(const SparseMatrix &matrix, std::span<const Index> mean_of,
                               std::span<const Index> order) {
  std::vector<Index> place(order.size());
  for (Index i = 0; i < order.size(); ++i)
    place[order[i]] = i;
  std::vector<double> a(triangle(order.size()));
  const auto for_terms = [&](Index row, const auto &visit) {
    visit(place[row]);
    if (mean_of[row] != row)
      visit(place[mean_of[row]]);
  };
  for (Index row = 0; row < matrix.rows(); ++row)
    for (std::size_t k = matrix.start[row]; k < matrix.start[row + 1]; ++k)
      for_terms(row, [&](Index i) {
        for_terms(matrix.column[k],
                  [&](Index j) { a[packed(i, j)] += (i == j ? 1 : 0.5) * matrix.value[k]; });
      });
  return a;
}

/// The first `inner` ports of a tile, eliminated.
struct Interior {
  Interior(std::span<const double> stiffness, std::size_t n, std::size_t count)
      : inner(count), resistance(stiffness.begin(), stiffness.begin() + triangle(count)),
        extension(count, std::vector<double>(n)) {
    std::vector<double> scratch(inner);
    sweep(resistance.data(), inner, scratch.data());
    for (double &value : resistance)
      value = -value;
    for (std::size_t i = 0; i < inner; ++i)
      for (std::size_t k = 0; k < inner; ++k)
        for (std::size_t j = inner; j < n; ++j)
          extension[i][j] -= resistance[packed(i, k)] * stiffness[packed(k, j)];
  }

  /// How far the cells could move those ports against the tile, at most.
  double yield(std::span<const double> load) const {
    double largest = 0;
    for (std::size_t i = 0; i < inner; ++i) {
      double total = 0;
      for (std::size_t k = 0; k < inner; ++k)
        total += std::abs(resistance[packed(i, k)]) * load[k];
      largest = std::max(largest, total);
    }
    return largest;
  }

  std::size_t inner;
  std::vector<double> resistance; ///< While the others are grounded.
  std::vector<std::vector<double>> extension;
};

/// Fills in the stars, which stand for the ports after the inner ones.
void add_stars(TileKind &kind, std::span<const double> stiffness,
               std::span<const double> resistance, const Interior &interior) {
  const std::size_t n = kind.ports, inner = kind.inner, outer = n - inner;
  std::vector<double> diagonal(outer), among_outer;
  for (std::size_t i = inner; i < n; ++i) {
    diagonal[i - inner] = i == 0 && kind.means == 1 ? 1 : stiffness[packed(i, i)];
    for (std::size_t k = 0; k < inner; ++k)
      diagonal[i - inner] += stiffness[packed(i, k)] * interior.extension[k][i];
    for (std::size_t j = inner; j <= i; ++j)
      among_outer.push_back(resistance[packed(i, j)]);
  }
  Group means(kind.means - inner);
  std::iota(means.begin(), means.end(), Index{0});
  std::vector<Group> groups;
  Splitter{among_outer, diagonal}.split(means, groups);
  std::vector<double> leg = diagonal;
  for (double &conductance : leg)
    conductance *= leg_share;
  const Split split(among_outer, leg, groups);

  kind.stars = groups.size();
  kind.braces = split.between;
  kind.star.assign(n, no_index);
  for (Index a = 0; a < groups.size(); ++a)
    for (const Index i : groups[a])
      kind.star[inner + i] = a;
  // An inner port lies at the centre that moves it most, on a leg so short that no cell shares it.
  constexpr double short_leg = 1e4;
  for (std::size_t i = 0; i < inner; ++i) {
    std::vector<double> share(groups.size());
    for (std::size_t j = inner; j < kind.means; ++j)
      share[kind.star[j]] += interior.extension[i][j];
    kind.star[i] = static_cast<Index>(std::ranges::max_element(share) - share.begin());
    kind.leg.push_back(static_cast<float>(short_leg * stiffness[packed(i, i)]));
  }
  kind.leg.insert(kind.leg.end(), leg.begin(), leg.end());

  const auto reach = [&](std::size_t i, std::size_t a) {
    return i < inner ? 0 : kind.leg[i] * split.reach[a][i - inner];
  };
  kind.reach = Panels<float>(n, kind.stars, reach);
  kind.collection =
      Panels<float>(kind.stars, n, [&](std::size_t a, std::size_t i) { return reach(i, a); });
  kind.response = Panels<float>(n, n, [&](std::size_t i, std::size_t j) {
    if (i < inner || j < inner)
      return i < inner && j < inner ? kind.leg[i] * interior.resistance[packed(i, j)] * kind.leg[j]
                                    : 0;
    double total = split.rest[packed(i - inner, j - inner)];
    for (std::size_t a = 0; a < kind.stars; ++a)
      total +=
          own_share * split.reach[a][i - inner] * split.reach[a][j - inner] / split.total_leg[a];
    return kind.leg[i] * total * kind.leg[j];
  });
}

} // namespace

std::optional<TileKind> make_tile_kind(const SparseMatrix &matrix, std::span<const Index> mean_of,
                                       std::span<const float> load) {
  const std::size_t n = matrix.rows();
  TileKind kind{.ports = n, .row = std::vector<Index>(n)};
  std::iota(kind.row.begin(), kind.row.end(), Index{0});
  const auto rank_of = [&](Index i) { return mean_of[i] != i ? 2 : load[i] < 0 ? 1 : 0; };
  std::ranges::stable_sort(kind.row, {}, rank_of);
  kind.means = n - std::ranges::count(kind.row, 2, rank_of);
  std::vector<double> stiffness = in_moments(matrix, mean_of, kind.row);
  if (kind.means == 1)
    for (std::size_t i = 0; i < n; ++i)
      stiffness[packed(i, 0)] = 0; // It is rounding.
  const std::optional<std::vector<double>> resistance = resistances_of(stiffness, n, kind.means);
  if (!resistance)
    return {};

  std::vector<double> inner_load;
  for (std::size_t i = 0; i < n && rank_of(kind.row[i]) == 0; ++i)
    inner_load.push_back(load[kind.row[i]]);
  Interior interior(stiffness, n, inner_load.size() + 2 <= kind.means ? inner_load.size() : 0);
  if (interior.yield(inner_load) > most_yield)
    interior = Interior(stiffness, n, 0);
  kind.inner = interior.inner;
  add_stars(kind, stiffness, *resistance, interior);

  const auto entry = [&](std::size_t i, std::size_t j) { return stiffness[packed(i, j)]; };
  kind.singles = Panels<float>(n, n, entry);
  kind.doubles = Panels<double>(n, n, entry);
  kind.extension = Panels<float>(
      kind.inner, n, [&](std::size_t i, std::size_t j) { return interior.extension[i][j]; });
  kind.folding = Panels<float>(
      n, kind.inner, [&](std::size_t i, std::size_t j) { return interior.extension[j][i]; });
  return kind;
}

} // namespace emi::network
