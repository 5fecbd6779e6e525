#include <emi/fe/graded_mesh.h>

#include "estimate.h"
#include "grading.h"
#include "tree_source.h"

#include <emi/parallel/archive.h>

#include <fmt/core.h>

#include <algorithm>
#include <utility>

namespace emi {
namespace {

// A new mesh costs a new set-up, so these keep changes few. Halving an element quarters its error.
/// Once an element's error is over the tolerance, those over this share of it are refined too.
constexpr double refined_with = 1.0 / 2;
/// Children are joined if all of their errors are under this share of the tolerance.
constexpr double coarsened_below = 1.0 / 16;
/// Coarsening alone changes the mesh only if it saves this share of the elements.
constexpr double least_saving = 0.1;

class ForestMesh final : public AdaptiveMesh {
public:
  ForestMesh(Trees trees, Medium medium, const GradingSettings &grading, ElementSettings elements,
             Place place)
      : trees_(std::move(trees)), ranks_(trees_.ranks()), medium_(std::move(medium)),
        elements_(std::move(elements)), place_(std::move(place)),
        request_place_(grading.request->place()), tolerance_(grading.tolerance),
        finest_(trees_.base_level() + grading.refinements + grading.adaptive_refinements),
        basis_{{.directory = LeafDirectory(ranks_)}} {
    if (grading.coarsenings > 0 && !trees_.is_grid())
      grading.coarsenings_value.fail(
          "only a lattice or an image can be coarsened. Give a mesh that is coarse enough for the "
          "open bath, and set Grading/Interface refinements.");
    if (finest_ > deepest_level)
      grading.request->fail(fmt::format(
          "the finest element would be 2^-{} of {}, and the limit is 2^-{}. Refine less.", finest_,
          trees_.is_grid() ? "the grid's length" : "one of the mesh's", deepest_level));
    graded_ = sent_home(ranks_, grade(trees_, grading));
  }

  Tissue start(Log &log) {
    LeafTissue made = discretise(partition_leaves(trees_, grow(graded_)), log);
    basis_ = std::move(made.basis);
    int coarsest = deepest_level, finest = 0;
    for (const Quadrant &leaf : basis_.leaves.quadrants) {
      coarsest = std::min(coarsest, leaf.level);
      finest = std::max(finest, leaf.level);
    }
    const double levels = ranks_.max(finest), sizes = levels - ranks_.min(coarsest) + 1;
    const double hanging = ranks_.sum(static_cast<double>(made.hanging_nodes));
    log.info(fmt::format("Graded mesh: {:.0f} elements of {:.0f} size{}, with {:.0f} hanging nodes",
                         basis_.leaves.whole_count(ranks_), sizes, sizes == 1 ? "" : "s", hanging));
    return std::move(made.tissue);
  }

  /// Grading knows nothing of electrodes, and their field is steep.
  void warn_of_coarse_electrodes(const Section &root, Log &log) const {
    for (const Section &stimulus : root.named_subsections("Stimulus")) {
      const Value position = stimulus[{.name = "Position", .unit = "um"}];
      if (!position.is_set())
        continue;
      const auto leaf = std::ranges::find_if(
          basis_.leaves.quadrants, [&, point = position.point()](const Quadrant &quadrant) {
            return quadrant.level < finest_ && holds(trees_, quadrant, point);
          });
      if (ranks_.any(leaf != basis_.leaves.quadrants.end()))
        log.warn(
            fmt::format("The electrode of Stimulus {} lies where the graded mesh is coarse, so "
                        "the potential near it is inexact. Add it to Grading/Fine points.",
                        stimulus.label()));
    }
  }

  void observe(std::span<const double> potentials) override {
    const std::vector<double> errors = estimate_errors(trees_, basis_, medium_, potentials);
    errors_.resize(errors.size());
    for (std::size_t k = 0; k < errors.size(); ++k)
      errors_[k] = std::max(errors_[k], errors[k]);
  }

  double largest_error() const override {
    return ranks_.max(errors_.empty() ? 0 : std::ranges::max(errors_));
  }

  std::optional<TissueChange> adapt(const Tissue &present, bool may_coarsen, Log &log) override {
    const std::vector<Quadrant> &leaves = basis_.leaves.quadrants;
    std::vector<double> errors = std::exchange(errors_, {});
    errors.resize(leaves.size());
    bool must_refine = false;
    for (std::size_t k = 0; k < leaves.size(); ++k)
      must_refine = must_refine || (errors[k] > tolerance_ && leaves[k].level < finest_);
    must_refine = ranks_.any(must_refine);

    Splits splits = basis_.leaves.own_splits(ranks_.rank());
    const double joined = may_coarsen ? coarsen(errors, splits) : 0;
    const double count = basis_.leaves.whole_count(ranks_), least_saved = least_saving * count;
    if (!must_refine && joined * (trees_.corners() - 1) < least_saved)
      return {};
    for (std::size_t k = 0; must_refine && k < leaves.size(); ++k)
      if (errors[k] > refined_with * tolerance_ && leaves[k].level < finest_)
        splits.insert(leaves[k]);
    Leaves next = grow(std::move(splits));
    if (!must_refine && count - next.whole_count(ranks_) < least_saved)
      return {};
    return change_to(partition_leaves(trees_, std::move(next)), present, log);
  }

  std::optional<TissueChange> transfer(Archive &archive, const Tissue &present, Log &log) override {
    std::vector<std::array<std::uint32_t, 5>> stored;
    if (!archive.is_loading())
      for (const auto &[tree, level, low] : basis_.leaves.own_splits(ranks_.rank()))
        stored.push_back({tree, static_cast<std::uint32_t>(level), low[0], low[1], low[2]});
    if (!archive.is_loading() || archive.contains("mesh"))
      archive.scattered_list("mesh", stored, ranks_);
    if (!archive.is_loading())
      return {};

    // Whatever is stored gives a sound mesh. If that is not the stored run's, the tissue's identity
    // has the checkpoint refused.
    Splits splits = graded_;
    for (const auto &[tree, level, x, y, z] : stored)
      if (tree < trees_.mesh().element_count() && level < static_cast<std::uint32_t>(finest_) &&
          std::max({x, y, z}) < tree_length && (x | y | z) % (tree_length >> level) == 0)
        splits.insert({tree, static_cast<int>(level), TreePoint{x, y, z}});
    PartitionedLeaves next = partition_leaves(trees_, grow(std::move(splits)));
    if (!ranks_.any(next.leaves.quadrants != basis_.leaves.quadrants))
      return {};
    return change_to(std::move(next), present, log);
  }

private:
  Leaves grow(Splits splits) const {
    return grow_matched(trees_, std::move(splits), request_place_);
  }

  LeafTissue discretise(PartitionedLeaves leaves, Log &log) const {
    return discretise_leaves(trees_, std::move(leaves), medium_, elements_, place_, log);
  }

  /// Joins the families of leaves with small errors, down to the graded mesh; returns how many, on
  /// all ranks together.
  double coarsen(std::span<const double> errors, Splits &splits) const {
    Splits needed;
    for (const Quadrant &split : splits)
      if (split.level > 0)
        needed.insert(split.parent());
    for (std::size_t k = 0; k < errors.size(); ++k)
      if (const Quadrant &leaf = basis_.leaves.quadrants[k];
          leaf.level > 0 && errors[k] >= coarsened_below * tolerance_)
        needed.insert(leaf.parent());
    needed = sent_home(ranks_, std::move(needed));
    splits = sent_home(ranks_, std::move(splits));
    return ranks_.sum(static_cast<double>(std::erase_if(splits, [&](const Quadrant &split) {
      return !needed.contains(split) && !graded_.contains(split);
    })));
  }

  TissueChange change_to(PartitionedLeaves leaves, const Tissue &present, Log &log) {
    LeafTissue made = discretise(std::move(leaves), log);
    TissueMap map =
        map_tissue(trees_, basis_, present.interface, made.basis, made.tissue.interface);
    basis_ = std::move(made.basis);
    errors_.clear();
    return {std::move(made.tissue), std::move(map)};
  }

  Trees trees_;
  const Communicator &ranks_;
  Medium medium_;
  ElementSettings elements_;
  Place place_, request_place_;
  double tolerance_;
  int finest_;
  Splits graded_; ///< Each at its home.
  LeafBasis basis_;
  std::vector<double> errors_; ///< Of each leaf; empty until something is observed.
};

GradedTissue discretise_forest(const Communicator &ranks, Trees::Source source,
                               const Medium &medium, const Section &root, Log &log) {
  const GradingSettings grading = read_grading(root);
  ElementSettings elements = read_element_settings(root);
  if (!elements.is_linear_primal())
    grading.request->fail("a graded or adaptive mesh takes the primal formulation at degree 1. Use "
                          "that, or a uniform mesh with Geometry/Refinements.");
  // A factor of the bath would not last long enough to pay for itself.
  if (grading.interval > 0 && elements.bath_solver == BathSolverChoice::automatic)
    elements.bath_solver = BathSolverChoice::multigrid;

  auto forest = std::make_unique<ForestMesh>(Trees(ranks, std::move(source), medium, log), medium,
                                             grading, elements, root.place());
  Tissue tissue = forest->start(log);
  if (!grading.is_adaptive())
    forest->warn_of_coarse_electrodes(root, log);
  return {std::move(tissue), grading.is_adaptive() ? std::move(forest) : nullptr};
}

} // namespace

GradedTissue discretise_graded(Geometry geometry, const Medium &medium, const Section &root,
                               Log &log) {
  return discretise_forest(one_process(), checked_source(std::move(geometry), root, log), medium,
                           root, log);
}

GradedTissue share_graded(const Communicator &ranks, const std::optional<LatticePlan> &lattice,
                          const std::function<Geometry()> &build, const Medium &medium,
                          const Section &root, Log &log) {
  return discretise_forest(ranks, lattice ? *lattice : copied_source(ranks, build, root, log),
                           medium, root, log);
}

} // namespace emi
