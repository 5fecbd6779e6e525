// Cubes are cut into Kuhn's six tetrahedra, which are halved along their longest edges. That gives
// only three shapes however often it is done, and halving the neighbours first keeps the mesh
// conforming (Rivara's longest-edge bisection).
#include "stages.h"

#include <emi/base/machine.h>
#include <emi/base/status.h>

#include <fmt/core.h>

namespace emi::labels {
namespace {

/// In voxels: how far a field may bend away from an edge's middle, and the edge that is short
/// enough however it bends.
constexpr double most_bend = 0.25, shortest_edge = 0.9;

Point divided(const Point &p, const Point &by) {
  return {p[0] / by[0], p[1] / by[1], p[2] / by[2]};
}

class Grader {
public:
  explicit Grader(const Task &task) : task_(task), grid_(task.grid) {}

  LiveMesh run() {
    lay_cubes();
    for (Index e = 0; e < mesh_.elements.size(); ++e) {
      if (e % 65536 == 0) {
        report_status(fmt::format("grading the mesh: {} elements", mesh_.elements.size()));
        require_room(1.5 * mesh_.elements.size(), task_.place);
      }
      while (is_too_large(e))
        halve(longest_edge(e));
    }
    return std::move(mesh_);
  }

private:
  using Edge = std::array<Index, 2>;

  /// The cubes are as large as can be, if they are to fill the box with little stretching and to
  /// come down to the wanted size.
  void lay_cubes() {
    const Point extent =
        grid_.node_position(grid_.size[0], grid_.size[1], grid_.size[2]) - grid_.origin;
    double side = std::min(task_.size, std::ranges::min(extent));
    while (6 * side <= std::ranges::min(extent))
      side *= 2;
    Voxel cubes{}, points{};
    for (int a = 0; a < 3; ++a) {
      cubes[a] = static_cast<std::size_t>(std::ceil(extent[a] / side - 1e-9));
      points[a] = cubes[a] + 1;
      cube_[a] = extent[a] / cubes[a];
    }
    require_room(6.0 * cubes[0] * cubes[1] * cubes[2], task_.place);
    for_voxels({}, points, [&](const Voxel &v) {
      Point p = grid_.origin;
      unsigned faces = 0;
      for (int a = 0; a < 3; ++a) {
        p[a] += extent[a] * (1.0 * v[a] / cubes[a]);
        faces |= (v[a] == 0 ? 1U : v[a] == cubes[a] ? 2U : 0U) << 2 * a;
      }
      mesh_.add_node(p, faces);
    });
    // Each cube mirrors its neighbours, so that no direction is favoured.
    for_voxels({}, cubes, [&](const Voxel &cube) {
      std::array<int, 3> axes{0, 1, 2};
      do {
        Voxel v{cube[0] + cube[0] % 2, cube[1] + cube[1] % 2, cube[2] + cube[2] % 2};
        LiveMesh::Element element{static_cast<Index>(number_in(points, v))};
        for (int k = 0; k < 3; ++k) {
          v[axes[k]] = 2 * cube[axes[k]] + 1 - v[axes[k]];
          element[k + 1] = number_in(points, v);
        }
        mesh_.add_element(element, bath_domain);
        if (mesh_.volume(mesh_.elements.size() - 1) < 0)
          std::swap(mesh_.elements.back()[0], mesh_.elements.back()[1]);
      } while (std::ranges::next_permutation(axes).found);
    });
  }

  /// As if the cubes were not stretched.
  double squared_length(const Edge &edge) const {
    const Point along = divided(mesh_.nodes[edge[0]] - mesh_.nodes[edge[1]], cube_);
    return dot(along, along);
  }

  Edge longest_edge(Index e) const {
    const auto ends = [&](const std::array<int, 2> &edge) {
      return Edge{mesh_.elements[e][edge[0]], mesh_.elements[e][edge[1]]};
    };
    return ends(std::ranges::max(edges, {}, [&](auto edge) { return squared_length(ends(edge)); }));
  }

  void halve(const Edge &edge) {
    const double own = 1.01 * squared_length(edge);
    for (std::size_t k = 0; k < mesh_.stars[edge[0]].size();) {
      const Index e = mesh_.stars[edge[0]][k++];
      if (!mesh_.has(e, edge[1]))
        continue;
      if (const Edge longest = longest_edge(e); squared_length(longest) > own) {
        halve(longest);
        k = 0;
      }
    }
    mesh_.split(edge[0], edge[1], 0.5);
  }

  /// Whether the voxels in and around an element differ.
  bool is_near_membrane(const std::array<Point, 4> &corners) const {
    const BoundingBox box = bounding_box(corners);
    Voxel low{}, high{};
    for (int a = 0; a < 3; ++a) {
      const double rim = 0.5 + task_.cleft / 2 / grid_.spacing[a];
      const auto voxel = [&](double x, double shift) {
        return static_cast<std::size_t>(
            std::clamp((x - grid_.origin[a]) / grid_.spacing[a] + shift, 0.0, grid_.size[a] - 1.0));
      };
      low[a] = voxel(box.low[a], -rim);
      high[a] = voxel(box.high[a], rim) + 1;
    }
    const Index first = grid_.at(low[0], low[1], low[2]);
    bool differs = false;
    for_voxels(low, {low[0] + 1, high[1], high[2]}, [&](const Voxel &v) {
      const Index *row = &grid_.domain[number_in(grid_.size, v)];
      differs =
          differs || std::any_of(row, row + high[0] - low[0], [&](Index d) { return d != first; });
    });
    return differs;
  }

  bool is_too_large(Index e) const {
    std::array<Point, 4> corners{};
    std::ranges::transform(mesh_.elements[e], corners.begin(),
                           [&](Index node) { return mesh_.nodes[node]; });
    double longest = 0, in_voxels = 0;
    for (const auto &[i, j] : edges) {
      longest = std::max(longest, norm(corners[i] - corners[j]));
      in_voxels = std::max(in_voxels, norm(divided(corners[i] - corners[j], grid_.spacing)));
    }
    const bool is_long = longest > 1.001 * task_.size;
    if ((!is_long && in_voxels <= shortest_edge) || !is_near_membrane(corners))
      return false;
    const Fields &fields = task_.fields;
    const Point centre = mesh_.centre(e);
    const double near = 0.2 * in_voxels, depth = task_.cleft / 2 / std::ranges::min(grid_.spacing);
    return is_long || std::ranges::any_of(fields.domains_near(centre), [&](Index d) {
             double least = fields.value(d, centre), most = least, bend = 0;
             if (least > in_voxels)
               return false;
             std::array<double, 4> values{};
             std::ranges::transform(corners, values.begin(),
                                    [&](const Point &p) { return fields.value(d, p); });
             for (const auto &[i, j] : edges) {
               const double middle = fields.value(d, 0.5 * (corners[i] + corners[j]));
               least = std::min({least, middle, values[i], values[j]});
               most = std::max({most, middle, values[i], values[j]});
               bend = std::max(bend, std::abs(middle - (values[i] + values[j]) / 2));
             }
             return bend > most_bend && least < near && most > -near - depth;
           });
  }

  const Task &task_;
  const VoxelGrid &grid_;
  Point cube_{};
  LiveMesh mesh_;
};

} // namespace

void require_room(double elements, const Place &place) {
  constexpr double bytes_per_element = 130;
  const std::string what = fmt::format("A mesh of about {:.2g} tetrahedra", elements);
  if (elements > no_index / 8.0)
    throw InputError(place, what + " is too large. Raise Element size, or crop the image.");
  require_memory(bytes_per_element * elements,
                 what + ", which a larger Element size or a crop would make smaller,", place);
}

LiveMesh graded_lattice(const Task &task) {
  return Grader(task).run();
}

} // namespace emi::labels
