#pragma once

#include "decomposition/fine_problem.h"
#include "patch.h"

/// How the current is spread over a patch of a face.
namespace emi::condensed {

/// At each point of a face, the current that a unit field along each axis drives through it, over
/// the conductivity along that axis. In a medium with no membranes that is the vector area.
using FaceCurrents = std::vector<Point>;

/// For each surface; empty unless it is a face.
std::vector<FaceCurrents> find_face_currents(const Decomposition &tissue,
                                             const FineProblems &problems);

/// Gives a patch as many ports as it needs to pass those currents. Near a source the current takes
/// other ways, and so the first port then spreads its own evenly.
void shape_currents(const Surface &face, const FaceCurrents &currents, const Accuracy &accuracy,
                    bool is_near_source, Patch &patch);

} // namespace emi::condensed
