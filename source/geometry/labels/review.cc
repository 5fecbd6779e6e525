// A cell's true volume is that of its voxels. Its true area is that of the smooth surface, which is
// found by putting the corners of the mesh's triangles on it, then the middles of their edges too,
// and extrapolating from those two areas.
#include "stages.h"

#include "builders/skin.h"
#include "edits.h"
#include "mesh/mending.h"

#include <emi/base/status.h>
#include <emi/parallel/loops.h>

#include <fmt/core.h>

#include <cassert>
#include <map>

namespace emi::labels {
namespace {

using builders::position_text;
using Contacts = std::map<std::pair<Index, Index>, Point>;

/// A piece is a crumb if it has less than so many voxels' volume, and than this share of its
/// domain.
constexpr double crumb_of_cell = 2, crumb_of_bath = 0.5, crumb_share = 0.01;

double voxel_volume(const VoxelGrid &grid) {
  return grid.spacing[0] * grid.spacing[1] * grid.spacing[2];
}

void absorb_crumbs(TaggedMesh &mesh, std::span<const Index> neighbours, const Task &task) {
  const Pieces pieces = find_pieces(mesh, neighbours);
  const std::vector<double> volumes = builders::piece_volumes(mesh, pieces);
  std::vector<double> wholes(task.grid.cell_numbers.size() + 1);
  for (std::size_t piece = 0; piece < volumes.size(); ++piece)
    wholes[pieces.domain[piece]] += volumes[piece];
  builders::absorb_pieces(mesh, neighbours, pieces, [&](Index piece) {
    const Index domain = pieces.domain[piece];
    const double voxels = volumes[piece] / voxel_volume(task.grid);
    return domain == bath_domain
               ? voxels < crumb_of_bath && task.cleft == 0
               : voxels < crumb_of_cell && volumes[piece] < crumb_share * wholes[domain];
  });
}

struct Measures {
  double volume = 0, true_volume = 0, area = 0, true_area = 0;
  std::size_t pieces = 0, true_pieces = 0;
  Point farthest{}; ///< Where the mesh is farthest from the smooth surface.
  Point smallest{}; ///< In the smallest piece, of the mesh or the voxels, whichever has more.
};

void measure_areas(const TaggedMesh &mesh, const std::vector<const Face *> &faces, Index cell,
                   const Task &task, Measures &measures) {
  const auto projected = [&](Point p) {
    for (int step = 0; step < 2; ++step) {
      const Level level = task.fields.level(cell, p, 0);
      p = p - level.distance * level.normal;
    }
    return p;
  };
  const auto area = [](const Point &a, const Point &b, const Point &c) {
    return builders::area_vector({a, b, c});
  };
  double farthest = -1;
  for (const Face *face : faces) {
    const auto corner = [&](int k) { return mesh.nodes[face->corners[k]]; };
    const Point a = projected(corner(0)), b = projected(corner(1)), c = projected(corner(2));
    const Point ab = projected(0.5 * (a + b)), bc = projected(0.5 * (b + c)),
                ca = projected(0.5 * (c + a));
    const double coarse = norm(area(a, b, c));
    const double fine = norm(area(a, ab, ca)) + norm(area(b, bc, ab)) + norm(area(c, ca, bc)) +
                        norm(area(ab, bc, ca));
    measures.true_area += fine + (fine - coarse) / 3;
    measures.area += face_area(mesh, *face);
    if (const double off = norm(a - corner(0)); off > farthest) {
      farthest = off;
      measures.farthest = corner(0);
    }
  }
}

void measure_pieces(const TaggedMesh &mesh, std::span<const Index> neighbours,
                    const VoxelGrid &grid, std::vector<Measures> &cells) {
  const VoxelPieces sampled = find_voxel_pieces(grid);
  std::vector<double> least(cells.size(), builders::infinity);
  const auto offer = [&](Index cell, double volume, const Point &p) {
    if (volume < least[cell]) {
      least[cell] = volume;
      cells[cell].smallest = p;
    }
  };
  for (std::size_t p = 0; p < sampled.domain.size(); ++p) {
    ++cells[sampled.domain[p]].true_pieces;
    cells[sampled.domain[p]].true_volume += sampled.voxels[p] * voxel_volume(grid);
  }
  const Pieces pieces = find_pieces(mesh, neighbours);
  const std::vector<double> volumes = builders::piece_volumes(mesh, pieces);
  for (std::size_t p = 0; p < volumes.size(); ++p) {
    ++cells[pieces.domain[p]].pieces;
    cells[pieces.domain[p]].volume += volumes[p];
  }
  for (std::size_t e = 0; e < mesh.element_count(); ++e)
    if (const Index d = mesh.domain[e]; d != bath_domain && cells[d].pieces > cells[d].true_pieces)
      offer(d, volumes[pieces.of_element[e]], element_centroid(mesh, e));
  for_voxels({}, grid.size, [&](const Voxel &v) {
    const std::size_t n = number_in(grid.size, v);
    if (const Index d = grid.domain[n]; cells[d].pieces < cells[d].true_pieces)
      offer(d, sampled.voxels[sampled.of_voxel[n]], centre_of(grid, v));
  });
}

void warn_of_cells(const std::vector<Measures> &cells, const Task &task, Log &log) {
  std::vector<std::pair<double, std::string>> changed;
  std::vector<std::string> lost, broken, places;
  double most_area = 0, most_volume = 0;
  for (std::size_t d = 1; d < cells.size(); ++d) {
    const Measures &m = cells[d];
    const Tag number = task.grid.cell_numbers[d - 1];
    if (m.pieces == 0) {
      lost.push_back(fmt::format("cell {} at {}", number, position_text(m.smallest)));
      continue;
    }
    if (m.pieces != m.true_pieces)
      broken.push_back(fmt::format("cell {} has {} for {} in the voxels, the smallest at {}",
                                   number, counted(m.pieces, "piece", "pieces"), m.true_pieces,
                                   position_text(m.smallest)));
    const double area = m.true_area > 0 ? m.area / m.true_area - 1 : 0;
    const double volume = m.volume / m.true_volume - 1;
    most_area = std::max(most_area, std::abs(area));
    most_volume = std::max(most_volume, std::abs(volume));
    if (const double most = std::max(std::abs(area), std::abs(volume)); most > notable_change)
      changed.emplace_back(-most, fmt::format("cell {} by {:+.1f}% in area and {:+.1f}% in volume, "
                                              "most near {}",
                                              number, 100 * area, 100 * volume,
                                              position_text(m.farthest)));
  }
  log.info(fmt::format("The cells are within {:.1f}% in area and {:.1f}% in volume of the smooth "
                       "shapes that their voxels sample.",
                       100 * most_area, 100 * most_volume));
  std::ranges::sort(changed);
  for (const auto &change : changed)
    places.push_back(change.second);
  const bool has_cleft = task.cleft > 0;
  const std::string step = has_cleft ? "Opening the cleft" : "Meshing";
  const std::string advice = has_cleft ? "A thinner cleft takes less from the cells."
                                       : "A lower Element size follows the voxels more closely, "
                                         "and Elements = voxels keeps them as they are.";
  warn_of(step + " leaves nothing of", lost, advice, log);
  warn_of(step + " splits or joins the pieces of a cell", broken, advice, log);
  warn_of(step + " changes", places, advice, log);
}

void warn_of_contacts(const Contacts &meshed, const VoxelGrid &grid, Log &log) {
  Contacts sampled;
  for_walls(grid, [&](const Voxel &v, int, Index a, Index b) {
    if (a != bath_domain && b != bath_domain)
      sampled.try_emplace(std::minmax(a, b), centre_of(grid, v));
  });
  const auto only_in = [&](const Contacts &these, const Contacts &those) {
    std::vector<std::string> places;
    for (const auto &[pair, p] : these)
      if (!those.contains(pair))
        places.push_back(fmt::format("{} and {} at {}", grid.cell_numbers[pair.first - 1],
                                     grid.cell_numbers[pair.second - 1], position_text(p)));
    return places;
  };
  warn_of("Smoothing joins cells whose voxels share no face", only_in(meshed, sampled),
          "Cleft width keeps all cells apart.", log);
  warn_of("Smoothing parts cells whose voxels barely touch", only_in(sampled, meshed),
          "Elements = voxels keeps every contact.", log);
}

} // namespace

void review(TaggedMesh &mesh, const Task &task, Log &log) {
  report_status("measuring the cells");
  const std::vector<Index> neighbours = find_neighbours(mesh, task.place);
  absorb_crumbs(mesh, neighbours, task);
  std::vector<Measures> cells(task.grid.cell_numbers.size() + 1);
  measure_pieces(mesh, neighbours, task.grid, cells);

  report_status("measuring the membranes");
  const Topology topology = find_topology(mesh, neighbours);
  std::vector<std::vector<const Face *>> faces(cells.size());
  Contacts contacts;
  for (const Face &face : topology.interfaces) {
    const Index cell = mesh.domain[face.element], other = mesh.domain[face.neighbour];
    faces[cell].push_back(&face);
    if (other != bath_domain) {
      faces[other].push_back(&face);
      contacts.try_emplace({other, cell}, face_centre(mesh, face));
    }
  }
  for_tasks(cells.size(), [&](std::size_t d) { measure_areas(mesh, faces[d], d, task, cells[d]); });

  warn_of_cells(cells, task, log);
  assert(task.cleft == 0 || contacts.empty());
  if (task.cleft == 0)
    warn_of_contacts(contacts, task.grid, log);
  mesh.cell_numbers = task.grid.cell_numbers;
  drop_empty_cells(mesh.domain, mesh.cell_numbers);
}

} // namespace emi::labels
