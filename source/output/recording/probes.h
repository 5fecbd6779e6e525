#pragma once

#include "file.h"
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
};

/// Keeps probes.csv, on the first rank.
class Probes {
public:
  Probes(const Tissue &tissue, const Simulation &simulation, const Section &root,
         const Section &output, Log &log);

  void open(const std::filesystem::path &file);
  /// The time that a step should land on, or the end.
  double next_time() const;
  /// Call at the start, and after every step.
  void record();
  void finish();
  /// Loading stands for open(), and drops the rows written since.
  void transfer(Archive &archive, const std::filesystem::path &file);
  /// Call when the tissue has another mesh. A probe of the membrane keeps its node.
  void follow_tissue(const Tissue &tissue);

  const std::vector<Probe> &all() const { return probes_; }

private:
  const Simulation &simulation_;
  const Communicator &ranks_;
  std::vector<Probe> probes_;
  std::vector<Value> typed_; ///< Of each probe.
  std::optional<Marks> marks_;
  std::optional<File> file_;
  double last_time_ = 0;
  std::vector<double> last_values_;
};

} // namespace emi
