#pragma once

#include <array>
#include <cstdint>
#include <tuple>
#include <vector>

/// The work of the jobs in cgal_jobs.h. CGAL takes a minute to compile, so the file that holds it
/// includes no other header of the project.
namespace emi::helpers::cgal {

using Points = std::vector<std::array<double, 3>>;
using Triangles = std::vector<std::array<std::uint32_t, 3>>;

/// By Portaneri and others, "Alpha wrapping with an offset" (2022).
std::tuple<Points, Triangles> wrap(const Points &nodes, const Triangles &triangles, double alpha,
                                   double offset);

/// By Liepa, "Filling holes in meshes" (2003). A line that cannot be spanned gets no triangles.
std::vector<Triangles> span(const std::vector<Points> &lines);

} // namespace emi::helpers::cgal
