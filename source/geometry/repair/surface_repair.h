#pragma once

#include "steps.h"

/// What mending and wrapping share. Each function that takes a file refuses, or reports, for it.
namespace emi::builders {

/// Shares of a cell's area: beyond these, a repair would be a guess at its shape.
constexpr double largest_hole = 0.05, largest_flap = 0.1, largest_tangle = 0.1;
/// A greater change in a cell's area or volume gets a warning.
constexpr double notable_change = 0.02;
/// A piece of no more triangles cannot stand for a cell.
constexpr std::size_t few_triangles = 20;

using Walls = std::vector<std::vector<Triangle>>;

/// Finds the cell that is nearest to a point.
class CellFinder {
public:
  CellFinder(const std::vector<Point> &nodes, const Walls &cells) {
    std::vector<BoundingBox> boxes;
    for (Index cell = 0; cell < cells.size(); ++cell)
      for (const Triangle &triangle : cells[cell]) {
        triangles_.emplace_back(corners_of(nodes, triangle), cell);
        boxes.push_back(bounding_box(triangles_.back().first));
      }
    tree_ = BoxTree(boxes);
  }

  Index operator()(const Point &p) const {
    const auto distance = [&](Index t) { return distance_to_triangle(p, triangles_[t].first); };
    return triangles_[tree_.nearest(p, distance).item].second;
  }

private:
  std::vector<std::pair<Corners, Index>> triangles_;
  BoxTree tree_;
};

std::string place_of(const std::vector<Point> &nodes, const std::vector<Triangle> &triangles);
/// The parts that hang together across edges.
Walls sheets_of(const Skin &skin);

/// Welds and stitches.
void tidy(Skin &surface, const std::string &file, Repairs &repairs);
void remove_crossings(std::vector<Point> &nodes, const std::vector<Triangle> &cell,
                      const std::string &file, const std::string &advice, Repairs &repairs);
void report_repairs(const Repairs &repairs, const std::string &file, Log &log);

/// Takes out, and returns, the chambers that are far smaller and coarser than the largest.
Walls take_specks(const std::vector<Point> &nodes, Walls &cells);
void report_specks(const std::vector<Point> &nodes, const Walls &specks, const std::string &file,
                   Log &log);

} // namespace emi::builders
