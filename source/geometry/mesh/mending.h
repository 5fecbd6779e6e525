#pragma once

#include "elements.h"

#include <emi/geometry/bath.h>

#include <string>

// The steps of mend(). Lengths are still in the file's unit, so that a user finds what they name.

namespace emi {

/// The highest dimension among the elements.
int dimension_of(const RawMesh &raw);

/// "1 hole", "2 holes"
std::string counted(std::size_t count, std::string_view one, std::string_view several);

/// "1, 2, 5", cut short if there are many.
std::string listed(const std::vector<Tag> &tags);

/// A summary that has only the areas.
MeshSummary measure_areas(const TaggedMesh &mesh, const Topology &topology);
double outer_area(const MeshSummary &summary);
/// The tag that covers most of the enclosing surface.
BathProposal outermost_tag(const TaggedMesh &mesh, const MeshSummary &summary);

/// Leaves each block that fills the volume or tags faces with one array, of its tags, and drops the
/// other blocks.
void choose_tags(RawMesh &raw, const MendOptions &options, Log &log);

/// Cuts every block into simplices. Each face is cut through its lowest node, so neighbours agree.
void split_into_simplices(RawMesh &raw);

/// Throws unless neighbours lie on opposite sides of their face.
void require_unfolded(const TaggedMesh &mesh, std::span<const Index> neighbours,
                      const Place &place);

/// Throws if an element lies just beyond a boundary face.
void require_conforming(const TaggedMesh &mesh, const std::vector<Face> &boundary,
                        const Place &place);

/// From a mesh in which each tag is a cell, makes the bath and the cells that the options ask for.
void assign_domains(TaggedMesh &mesh, std::span<const Index> neighbours, const Topology &topology,
                    const BathClues &clues, const MendOptions &options, Log &log);

} // namespace emi
