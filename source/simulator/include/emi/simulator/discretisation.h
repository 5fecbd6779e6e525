#pragma once

#include <emi/geometry/kept_mesh.h>
#include <emi/simulator/methods.h>
#include <emi/stepping/memory.h>

namespace emi {

/// Where a geometry comes from: the Geometry section, unless `build` is set.
struct GeometrySource {
  std::function<Geometry(const Section &root, Log &)> build;
  GeometryForm form = GeometryForm::mesh; ///< Of what `build` gives.
  KeptMesh *kept = nullptr;               ///< As build_geometry() takes it, if it is not null.
};

/// The size of a lattice under its method, without building it; empty for any other geometry.
std::optional<ProblemSize> lattice_size(const Section &root, int ranks = 1);

struct Discretisation : Discretised {
  const Method *method = nullptr;
};

/// Builds the geometry and discretises it, or this rank's share of it, unless memory cannot hold
/// the run.
Discretisation discretise(const Section &root, const GeometrySource &source,
                          const Communicator &ranks, int threads, Log &log);

} // namespace emi
