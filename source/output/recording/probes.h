#pragma once

#include "marks.h"

#include <emi/parallel/archive.h>
#include <emi/parallel/communicator.h>
#include <emi/stepping/simulation.h>

namespace emi {

void declare_probes(Schema &root, Schema &output);

struct Probe {
  std::string name, quantity;
  std::string unit; ///< Empty for a quantity of the membrane model, which keeps its own.
  Point position{}; ///< Where it reads.
  std::function<double()> read; ///< This rank's part of the value.
  std::optional<Index> point;   ///< The membrane point that it reads, if this rank has that.
};

/// Reads the probes, and gives the rows of their table as they fall due. Every rank has all rows.
class Probes {
public:
  Probes(const Tissue &tissue, const Simulation &simulation, const Section &root,
         const Section &output, Log &log);

  /// The time that a step should land on, or infinity.
  double next_time() const;
  /// Call at the start, and after every step. Returns the new rows, one after the other: in each
  /// the time, and then every probe's value.
  std::span<const double> record();
  /// Follows the simulation's own.
  void transfer(Archive &archive);
  /// Call when the tissue has another mesh. A probe of the membrane keeps its node.
  void follow_tissue(const Tissue &tissue);
  /// Call when the simulation's readers are void.
  void follow_simulation();

  const std::vector<Probe> &all() const { return probes_; }
  /// Of the table's columns.
  std::vector<std::string> names() const;

private:
  const Simulation &simulation_;
  const Communicator &ranks_;
  std::vector<Probe> probes_;
  std::vector<Value> typed_; ///< Of each probe.
  std::optional<Marks> marks_;
  double last_time_ = 0;
  std::vector<double> last_values_, rows_;
};

} // namespace emi
