#pragma once

#include <emi/app/commands.h>
#include <emi/fe/graded_mesh.h>
#include <emi/geometry/geometry.h>
#include <emi/geometry/level_set.h>
#include <emi/output/results.h>
#include <emi/stepping/memory.h>
#include <emi/tissue/medium.h>

namespace emi {

void declare_method(Schema &root);

using Discretiser = Tissue (*)(Geometry, const Medium &, const Section &root, Log &);
using CutDiscretiser = Tissue (*)(LevelSets, const Medium &, const Section &root, Log &);
using GradedDiscretiser = GradedTissue (*)(Geometry, const Medium &, const Section &root, Log &);
/// Null in a build without deal.II.
Discretiser finite_element_discretiser();
GradedDiscretiser graded_discretiser();
CutDiscretiser cut_element_discretiser();

ProblemSize size_of(const Tissue &tissue, bool finite_elements);
/// That of a lattice, without building it; empty for any other geometry. Of a graded one, it is
/// the least that it can be.
std::optional<ProblemSize> predict_size(const Section &root);
/// Logs the counts and the memory that a run will need.
void log_size(const ProblemSize &size, Log &log);
void log_counts(const ProblemSize &size, Log &log);

/// The method's name. Refuses one that several ranks cannot share.
std::string shareable_method(const Section &root);

struct Discretisation {
  Tissue tissue;
  RunDescription description;
  std::unique_ptr<AdaptiveMesh> mesh; ///< Null unless it is adaptive.
};

void complete(RunDescription &description, const CaseOptions &options, int threads);

/// Starts the threads, builds the geometry and discretises it, unless memory cannot hold the run.
Discretisation discretise(const Section &root, const CaseOptions &options, Log &log);

} // namespace emi
