#pragma once

#include "decomposition/decomposition.h"

#include <emi/experiment/formula.h>
#include <emi/parallel/communicator.h>

#include <mutex>

namespace emi::condensed {

/// A surface of the sample, at one of the places where the tissue has it.
struct SurfaceAt {
  const Surface &surface;
  Point shift;
  std::array<Tag, 2> cells; ///< Their numbers; the second counts only on a disc.
};

/// A key of the experiment, taken at a surface's points.
struct Variation {
  std::size_t source = 0; ///< See Variations::key().
  std::vector<double> values;
  bool is_discrete = false; ///< Whether it has so few values that each must have its own patches.
  /// A patch's values are held against their mean size, but against no less than `least_scale`. A
  /// potential has no size of its own, and so takes that alone.
  double least_scale = 0;
  bool is_potential = false;
};

/// The selections and expressions of the Membrane, Gap junctions and Stimulus sections that differ
/// between the points of one cell or disc.
class Variations {
public:
  /// All ranks must call it, as each may have kept only some of the surfaces.
  Variations(const Communicator &ranks, const Decomposition &tissue, const Section &root);
  ~Variations();

  /// Those that are not constant over this surface. Several threads may call it at once.
  std::vector<Variation> on(const SurfaceAt &at) const;
  /// Equal for two places of one surface at which on() gives the same; 0 if it gives nothing.
  std::uint64_t signature(const SurfaceAt &at) const;
  const Value &key(std::size_t source) const;

private:
  struct Source;
  struct Workspace;
  void add_section(const Section &root, const Section &section, const Schema &schema,
                   Surface::Kind kind);
  void find_scales();
  /// One that no other thread has, until the last copy of the pointer is gone.
  std::shared_ptr<Workspace> borrow() const;
  std::vector<double> evaluate(const Source &source, const SurfaceAt &at, std::size_t stride) const;

  const Decomposition &tissue_;
  /// What each of a workspace's formulas is made from.
  struct Recipe {
    emi::Surface points;
    Section section;
    Value value;
  };
  std::vector<Recipe> recipes_;
  mutable std::vector<std::unique_ptr<Workspace>> idle_;
  mutable std::mutex mutex_;
  std::vector<Source> sources_;
};

/// The key of that name, as the schema declares it.
Key declared_key(const Schema &schema, std::string_view name);

} // namespace emi::condensed
