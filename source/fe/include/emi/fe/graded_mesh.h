#pragma once

#include <emi/geometry/lattice_plan.h>
#include <emi/tissue/adaptive_mesh.h>
#include <emi/tissue/medium.h>

namespace emi {

/// The Grading and Adaptivity sections.
struct GradingSettings {
  int coarsenings = 0, refinements = 0, layers = 4;
  std::vector<Point> fine_points;
  Value coarsenings_value, fine_points_value;

  double trial_time = 0, interval = 0, tolerance = 0;
  int adaptive_refinements = 0;
  Value trial_value;

  /// The key that asked for a graded or adaptive mesh; empty if none did.
  std::optional<Value> request;

  bool is_adaptive() const { return trial_time > 0 || interval > 0; }
};

/// Both take the file's top level.
void declare_grading(Schema &root);
GradingSettings read_grading(const Section &root);

struct GradedTissue {
  Tissue tissue;
  std::unique_ptr<AdaptiveMesh> mesh; ///< Null unless it is adaptive.
};

/// Finite elements of degree 1 on a forest of quadrilaterals or hexahedra. Hanging nodes are no
/// unknowns of the tissue, and no points of its interface.
GradedTissue discretise_graded(Geometry geometry, const Medium &medium, const Section &root,
                               Log &log);

/// This rank's share of the same: of a lattice, or else of the geometry that the first rank builds.
GradedTissue share_graded(const Communicator &ranks, const std::optional<LatticePlan> &lattice,
                          const std::function<Geometry()> &build, const Medium &medium,
                          const Section &root, Log &log);

} // namespace emi
