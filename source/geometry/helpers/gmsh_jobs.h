#pragma once

#include "builders/mesher.h"

#include <emi/geometry/raw_mesh.h>

#include <filesystem>

/// Each needs a fresh Gmsh session. The result is all that leaves the process: lines for the log go
/// in RawMesh::notes.
namespace emi::helpers {

RawMesh load_msh(const std::filesystem::path &file);
RawMesh mesh_script(const std::filesystem::path &file);
RawMesh connect_points(const std::vector<Point> &points);
/// The length of edge that each point of the box should have. This one needs no session.
std::function<double(const Point &)> edge_lengths(const builders::BoxToMesh &job);
RawMesh fill_box(const builders::BoxToMesh &job,
                 const std::function<double(const Point &)> &size_at);

} // namespace emi::helpers
