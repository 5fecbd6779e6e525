#pragma once

#include <emi/geometry/geometry.h>
#include <emi/parallel/communicator.h>
#include <emi/tissue/adaptive_mesh.h>
#include <emi/tissue/medium.h>

namespace emi {

/// What a kind of geometry gives to a method.
enum class GeometryForm { voxels, mesh, level_sets };

/// What a method is to discretise.
struct Problem {
  const Section &root;
  const Medium &medium;
  /// Gives the voxels or the mesh, once, and only on the first rank.
  std::function<Geometry()> geometry;
  Log &log;
};

struct Discretised {
  Tissue tissue;
  std::unique_ptr<AdaptiveMesh> mesh; ///< Null unless it is adaptive.
  /// Cells along each axis, if the geometry is a lattice.
  std::optional<std::array<std::size_t, 3>> lattice_cells;
  /// If the tissue was made to fit the experiment: refuses or warns of keys that it does not fit.
  std::function<void(const Section &root, Log &)> review_keys;
};

/// A row in the table of methods: what it offers, and how it is called.
struct Method {
  std::string_view name; ///< As the value of the key Method.
  std::vector<GeometryForm> takes;
  /// What to say of a geometry that it does not take, other than a level set.
  std::string_view needs;
  bool has_forms = false;      ///< Whether it reads a Degree and a Formulation.
  bool has_grading = false;    ///< Graded and adaptive meshes.
  bool stores_the_box = false; ///< Whether its bath has a vector entry for every node of the grid.
  /// Whether its unknowns are a few for each cell, and it builds no more of a geometry than it
  /// must.
  bool condenses = false;
  bool can_be_condensed = false; ///< Whether the condensed method starts from its plainest form.
  /// On one process. Null in a build that lacks the method.
  Discretised (*whole)(const Problem &) = nullptr;
  /// This rank's share. Null if the method does not run on several.
  Discretised (*share)(const Communicator &ranks, const Problem &) = nullptr;
};

void declare_method(Schema &root);

/// Whether the key Method names one that condenses, whatever the geometry.
bool asks_to_condense(const Section &root);

/// The method that the key Method names or, for auto, the first that takes such a geometry.
/// Refuses one that does not take it, that this build lacks, or that the ranks cannot share.
const Method &choose_method(const Section &root, GeometryForm form, int ranks = 1);

/// Refuses what the keys ask for and the method does not offer.
void require_offered(const Method &method, const Section &root);

} // namespace emi
