#pragma once

#include "model.h"

/// Each function appends one of this rank's subdomains to a piece.
namespace emi::condensed {

/// From the tissue's unknowns to the membrane point that has each as its inner side.
using MembranePoints = std::vector<Index>;

/// The fine elements. `field` is the reconstruction of the subdomain's kind.
void draw_volume(const Model &model, Index subdomain, const TaggedMesh &mesh,
                 std::span<const double> field, Piece &piece);
/// The fine faces of a cell's membrane, each node with the value of its patch.
void draw_membrane(const Model &model, Index subdomain, const TaggedMesh &mesh,
                   const MembranePoints &points, Piece &piece);
/// Its bounding box, or the sides of that, each corner with the value of the nearest port.
void draw_box(const Model &model, Index subdomain, Region region, const MembranePoints &points,
              Piece &piece);

} // namespace emi::condensed
