#pragma once

#include "program.h"
#include "voltage_table.h"

#include <map>
#include <memory>
#include <mutex>

namespace emi::membrane {

/// A program with its source, and the tables that were last made for it. Safe on any thread.
class Kernel {
public:
  Kernel(const Equations &equations, Task task, bool is_uniform)
      : program(equations, task, is_uniform), source(program.source()),
        digest(fingerprint(source)) {}

  /// As VoltageTable's constructor. Columns whose constants are as they were are not fitted again.
  std::shared_ptr<const VoltageTable> table(Node potential, const Nodes &columns,
                                            const std::vector<Vec> &slots) const;

  const Program program;
  const std::string source;
  const std::uint64_t digest; ///< Of the source.

private:
  mutable std::mutex mutex_;
  mutable std::shared_ptr<const VoltageTable> last_tables_[2];
};

/// The kernels of one model, each made when it is first asked for. Safe on any thread.
class KernelStore {
public:
  std::shared_ptr<const Kernel> kernel(const Equations &equations, Task task, bool is_uniform);

private:
  std::mutex mutex_;
  std::map<std::pair<Task, bool>, std::shared_ptr<const Kernel>> kernels_;
};

} // namespace emi::membrane
