#pragma once

#include "jobs.h"

namespace emi::helpers {

/// A closed, oriented surface that does not cross itself, around any triangles. The arguments after
/// those are the radius of the narrowest opening that it enters, and its distance from them.
inline constexpr Job<std::tuple<std::vector<Point>, std::vector<builders::Triangle>>,
                     std::vector<Point>, std::vector<builders::Triangle>, double, double>
    wrap_job{Library::cgal, "wrap"};

/// For each closed line, triangles that span it, by the positions of their corners in the line.
inline constexpr Job<std::vector<std::vector<builders::Triangle>>, std::vector<std::vector<Point>>>
    span_job{Library::cgal, "span"};

} // namespace emi::helpers
