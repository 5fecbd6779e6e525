#include "smooth_mesh.h"

#include "stages.h"

#include <emi/base/machine.h>

#include <fmt/core.h>

#include <optional>

namespace emi::labels {
namespace {

constexpr Key size_key{.name = "Element size",
                       .fallback = "auto",
                       .unit = "um",
                       .help = "The longest edge of the tetrahedra that membranes are cut from; "
                               "they are smaller where a cell is curved or thin. auto is 6 voxels.",
                       .range = positive};
constexpr Key cleft_key{.name = "Cleft width",
                        .fallback = "0",
                        .unit = "um",
                        .help = "With tetrahedra, cells that touch or are closer than this give "
                                "way to so much bath. It may be far thinner than a voxel.",
                        .range = non_negative};
constexpr Key fraction_key{.name = "Extracellular fraction",
                           .help =
                               "With tetrahedra, opens the cleft that gives the bath this share "
                               "of the image, without its margin.",
                           .range = {.low = 0, .high = 0.9, .excludes_low = true}};

/// In voxels.
constexpr double default_size = 6, thinnest_cleft = 1e-3, thin_cleft = 0.5, widest_cleft = 32;
constexpr int least_reach = 5;

/// A cell must sense another across the cleft.
int reach_for(double cleft, const VoxelGrid &grid) {
  return least_reach + static_cast<int>(cleft / std::ranges::min(grid.spacing));
}

/// Each of many points in the tissue joins the bath at some width of the cleft, so the width that
/// is sought is a quantile of those. It is 0 if there is bath enough.
double cleft_for(double fraction, const Fields &fields, const BoundingBox &tissue) {
  // Steps by the powers of the root of x^4 = x + 1 spread points evenly, and in no lattice.
  constexpr double root = 1.2207440846057596;
  constexpr Point stride{1 / root, 1 / (root * root), 1 / (root * root * root)};
  std::vector<double> widths(200000);
  for (std::size_t n = 0; n < widths.size(); ++n) {
    Point p = tissue.low;
    for (int a = 0; a < 3; ++a)
      p[a] += std::fmod(0.5 + n * stride[a], 1) * (tissue.high[a] - tissue.low[a]);
    widths[n] = fields.cleft_that_reaches(p);
  }
  const auto quantile = widths.begin() + static_cast<std::ptrdiff_t>(fraction * widths.size());
  std::ranges::nth_element(widths, quantile);
  return *quantile;
}

/// Thin and curved cells take more.
double estimate_elements(const VoxelGrid &grid, double size) {
  constexpr double staircase = 1.5, elements_per_square = 250;
  double area = 0;
  for_walls(grid, [&](const Voxel &, int axis, Index, Index) {
    area += grid.spacing[(axis + 1) % 3] * grid.spacing[(axis + 2) % 3];
  });
  return elements_per_square * area / staircase / (size * size);
}

double bath_fraction(const TaggedMesh &mesh, const BoundingBox &tissue) {
  double cells = 0;
  for (std::size_t e = 0; e < mesh.element_count(); ++e)
    cells += mesh.domain[e] == bath_domain ? 0 : element_volume(mesh, e);
  const auto [x, y, z] = tissue.high - tissue.low;
  return std::max(0.0, 1 - cells / (x * y * z));
}

} // namespace

void declare_smooth_mesh(Schema &image) {
  image.add({size_key, cleft_key, fraction_key});
}

void refuse_smooth_mesh_keys(const Section &image) {
  for (const Key &key : {size_key, cleft_key, fraction_key})
    if (const Value value = image[key]; value.is_set() && !value.is(key.fallback))
      value.fail("voxels cannot follow this key. Set Elements = tetrahedra, or remove it.");
}

bool opens_cleft(const Section &image) {
  return image[fraction_key].is_set() || image[cleft_key].number() > 0;
}

TaggedMesh smooth_mesh(const VoxelGrid &grid, const BoundingBox &tissue, const Section &image,
                       Log &log) {
  const Value size_value = image[size_key], width = image[cleft_key], share = image[fraction_key];
  const auto &[hx, hy, hz] = grid.spacing;
  const double finest = std::ranges::min(grid.spacing), voxel = std::cbrt(hx * hy * hz);
  const double size = size_value.is("auto") ? default_size * voxel : size_value.number();
  double cleft = width.number();
  if (cleft > 0 && share.is_set())
    share.fail("Cleft width sets the cleft too. Keep one of them.");
  if (cleft > 0 && (cleft < thinnest_cleft * voxel || cleft > widest_cleft * finest))
    width.fail(fmt::format("with these voxels, a cleft can be from {:.3g} to {:.3g} um wide. Check "
                           "its unit, and Voxel size.",
                           thinnest_cleft * voxel, widest_cleft * finest));

  constexpr double bytes_per_voxel = 60;
  require_memory(bytes_per_voxel * grid.domain.size(), "Smoothing this image", image.place());
  const double estimate = estimate_elements(grid, size);
  require_room(estimate, size_value.place());
  log.info(fmt::format("Meshing with an Element size of {:.3g} um: about {:.2g} tetrahedra, or "
                       "more if the cells are thin.",
                       size, estimate));

  std::optional<Fields> fields(std::in_place, grid, reach_for(cleft, grid));
  if (share.is_set()) {
    for (double widest = finest; (cleft = cleft_for(share.number(), *fields, tissue)) > widest;) {
      if (widest >= widest_cleft * finest)
        share.fail(fmt::format("no cleft of up to {:.3g} um between the cells gives so much bath. "
                               "Lower it.",
                               widest));
      widest = std::min({2 * cleft, 4 * widest, widest_cleft * finest});
      fields.emplace(grid, reach_for(widest, grid));
    }
    if (cleft > 0)
      cleft = std::max(cleft, thinnest_cleft * voxel);
  }

  const Task task{grid, *fields, size, cleft, size_value.place()};
  const bool is_thin = cleft > 0 && cleft < thin_cleft * voxel;
  Task cutting = task;
  cutting.cleft = is_thin ? 0 : cleft;
  LiveMesh live = graded_lattice(cutting);
  carve(live, cutting);
  tidy(live, cutting);
  if (is_thin)
    open_thin_cleft(live, task);
  TaggedMesh mesh = live.release();
  review(mesh, task, log);
  if (mesh.cell_numbers.empty())
    (cleft > 0 ? (share.is_set() ? share : width) : size_value)
        .fail("nothing is left of any cell. Lower it, or set Elements = voxels.");
  if (std::ranges::count(mesh.domain, bath_domain) == 0)
    width.fail("the mesh has no bath. Add some with Margin, or open a cleft between two cells.");

  const double fraction = bath_fraction(mesh, tissue);
  log.info(fmt::format("The bath has {:.1f}% of the image{}.", 100 * fraction,
                       cleft > 0 ? fmt::format(", with a cleft of {:.3g} um", cleft) : ""));
  if (share.is_set() && (cleft == 0 || std::abs(fraction - share.number()) > 0.01))
    log.warn(fmt::format("The bath has {:.1f}% of the image, where Extracellular fraction asks for "
                         "{:.1f}%. {}",
                         100 * fraction, 100 * share.number(),
                         cleft == 0 ? "Cells are never swollen, so no cleft is opened, and those "
                                      "that touch still do. Cleft width would part them."
                                    : "A lower Element size comes closer."));
  return mesh;
}

} // namespace emi::labels
