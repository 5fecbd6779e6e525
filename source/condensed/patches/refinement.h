#pragma once

#include "boundary_field.h"
#include "face_currents.h"
#include "instruments.h"
#include "membrane_patches.h"
#include "variations.h"

namespace emi::condensed {

/// Cuts patches further, wherever what is done to the tissue, or read from it, calls for that. What
/// it makes of a surface depends on that surface alone, so all ranks agree without a word.
class Refinement {
public:
  Refinement(const Decomposition &tissue, const Variations &variations,
             const BoundaryField &boundary, const Instruments &instruments,
             const Accuracy &accuracy)
      : tissue_(tissue), variations_(variations), boundary_(boundary), instruments_(instruments),
        accuracy_(accuracy) {}

  /// Equal for two places of one surface that are cut alike; 0 if the surface stays as it is.
  std::uint64_t signature(const SurfaceAt &at, const Partition &patches) const;

  struct Result {
    Partition patches; ///< Empty if nothing bears on the surface.
    Estimate in_field; ///< Of the error from what a field polarises unevenly within a patch.
  };
  /// `currents` are those of a face.
  Result refine(const SurfaceAt &at, const Partition &patches, const FaceCurrents &currents) const;

  /// What patches that were cut for other keys lack.
  struct Shortfall {
    std::optional<Value> key; ///< One that they cannot follow.
    Estimate in_field;
  };
  Shortfall review(const SurfaceAt &at, const Partition &patches) const;

private:
  class Cutter;

  /// A patch of this radius is cut if an electrode or a probe in the bath is nearer than this.
  double reach_of(const Surface &surface, double radius) const;
  double allowed_spread() const;
  std::vector<std::vector<double>> polarisations(const SurfaceAt &at, double radius) const;
  bool is_polarised_by(const Instruments::Electrode &electrode, const BoundingBox &box,
                       double radius) const;
  BoundingBox box_of(const SurfaceAt &at) const;
  bool borders_bath(const Surface &surface) const;

  const Decomposition &tissue_;
  const Variations &variations_;
  const BoundaryField &boundary_;
  const Instruments &instruments_;
  Accuracy accuracy_;
};

} // namespace emi::condensed
